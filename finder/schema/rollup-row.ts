// What a row of a managed rollup holds: some stats of each raw field, such as its count and its sum.
// These names are stored, so they never change their meaning.

/** Of the raw points in the row's interval. */
export const VALUE_STATS = ['count', 'sum', 'min', 'max', 'last'] as const;

/** Of the changes from one point to the next that are not negative. `rises` counts them, and is in every row that holds changes. */
const RISE_STATS = ['rises', 'riseSum', 'riseMin', 'riseMax', 'riseTime'] as const;

/** Of the negative changes, and of the values that they fell to. Only where there are any. */
const FALL_STATS = ['falls', 'fallSum', 'fallMin', 'fallMax', 'fallTime', 'resetSum', 'resetMin', 'resetMax'] as const;

/** Only where the changes did not all take one regular interval: the rises per second, and the points' interval. */
const UNEVEN_STATS = ['rateSum', 'rateMin', 'rateMax', 'interval', 'irregular'] as const;

export const CHANGE_STATS = [...RISE_STATS, ...FALL_STATS, ...UNEVEN_STATS] as const;

/**
 * - `gauge` is 1 in a row of several points that holds no changes, since they did not mostly rise.
 * - `offset` is in a row of one point, whose change the row before gives. It is how much longer that change took than
 *   the distance between the two rows.
 * - `gaps` counts the points that are missing. It is -1 where none are, and none in the empty rows before either.
 * - `unsummed` is 1 in a row from format 1 whose sum had wrapped beyond recovery.
 */
export const POINT_ROW_STATS = [...VALUE_STATS, ...CHANGE_STATS, 'gauge', 'offset', 'gaps', 'unsummed'] as const;

/** In whisper mode. `archived` is what the archive would hold, unless that is the mean, and `vacant` is 1 where that would be nothing. */
export const ARCHIVE_ROW_STATS = ['count', 'sum', 'archived', 'vacant'] as const;

export const ROW_STATS = [...POINT_ROW_STATS, 'archived', 'vacant'] as const;
export type RowStat = (typeof ROW_STATS)[number];

/** One raw field's share of a row. A stat that is not stored is `NaN`. */
export type RollupRow = Record<RowStat, number>;

/** The least and the greatest of some changes are left out where they equal the mean. */
export const CHANGE_SUMMARIES = [
  { count: 'rises', sum: 'riseSum', extremes: ['riseMin', 'riseMax'] },
  { count: 'falls', sum: 'fallSum', extremes: ['fallMin', 'fallMax'] },
  { count: 'falls', sum: 'resetSum', extremes: ['resetMin', 'resetMax'] },
  { count: 'rises', sum: 'rateSum', extremes: ['rateMin', 'rateMax'] },
] as const;

/** Readers look at least this many rows back for the point before a row's only one. */
export const LOOK_BACK_ROWS = 12;

const BLANK_ROW = Object.fromEntries(ROW_STATS.map((stat) => [stat, NaN])) as RollupRow;

export function blankRow(): RollupRow {
  return { ...BLANK_ROW };
}

/** No stat has an underscore, so two fields never get the same name. */
export function statField(stat: string, field: string): string {
  return `${stat}_${field}`;
}

/** Every row has one of these stats. In format 1 `last` also keeps the field's type, whereas `count` is there for strings too. */
export const TELLING_STATS = ['sum', 'last'] as const;

const OVERFLOW_SUFFIX = /_plumbago_\d+$/;

/** Where a table has few columns, a wide measurement's rows go on in a second one, and so on. */
export function overflowTable(measurement: string, number: number): string {
  return number === 1 ? measurement : `${measurement}_plumbago_${number}`;
}

export function measurementOfTable(table: string): string {
  return table.replace(OVERFLOW_SUFFIX, '');
}
