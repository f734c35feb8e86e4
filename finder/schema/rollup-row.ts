// What a row of a managed rollup holds. These names are stored, so they never change their meaning.

/** Of the raw points in the row's interval. */
export const VALUE_PARTS = ['count', 'sum', 'min', 'max', 'last'] as const;

/** Of the changes from one point to the next that are not negative. `rises` counts them, and is in every row. */
export const RISE_PARTS = ['rises', 'riseSum', 'riseMin', 'riseMax', 'riseTime'] as const;

/** Of the negative changes, and of the values that they fell to. Only where there are any. */
export const FALL_PARTS = [
  'falls',
  'fallSum',
  'fallMin',
  'fallMax',
  'fallTime',
  'resetSum',
  'resetMin',
  'resetMax',
] as const;

/** Only where the changes did not all take one regular interval: the rises per second, and the points' interval. */
export const UNEVEN_PARTS = ['rateSum', 'rateMin', 'rateMax', 'interval', 'irregular'] as const;

/** `unsummed` is 1 in a row from format 1 whose sum had wrapped beyond recovery. */
export const ROW_PARTS = [...VALUE_PARTS, ...RISE_PARTS, ...FALL_PARTS, ...UNEVEN_PARTS, 'unsummed'] as const;
export type RowPart = (typeof ROW_PARTS)[number];

/** One raw field's share of a row. A part that is not stored is `NaN`. */
export type Row = Record<RowPart, number>;

const BLANK_ROW = Object.fromEntries(ROW_PARTS.map((part) => [part, NaN])) as Row;

export function blankRow(): Row {
  return { ...BLANK_ROW };
}

/** No part has an underscore, so two fields never get the same name. */
export function partField(part: string, field: string): string {
  return `${part}_${field}`;
}

const WRAP = 2 ** 64;

/**
 * The true sum of a format 1 row. InfluxDB adds integers modulo 2^64; the sum must lie between count × min and
 * count × max, which usually leaves one candidate. `NaN` if it leaves none or several.
 */
export function unwrappedSum(sum: number, count: number, min: number, max: number): number {
  const least = min * (count - 1) + max;
  const most = max * (count - 1) + min;
  if (least > -WRAP / 2 && most < WRAP / 2) return sum;
  const rounding = Math.max(-least, most) * 1e-12;
  const fewestWraps = Math.ceil((least - rounding - sum) / WRAP);
  const mostWraps = Math.floor((most + rounding - sum) / WRAP);
  return fewestWraps === mostWraps ? sum + fewestWraps * WRAP : NaN;
}
