import type { Series } from '../../series/series.js';
import { fixedText } from '../../text/python-numbers.js';
import type { FunctionContext } from '../api/context.js';
import { defineFunction, p } from '../api/define-function.js';
import { judgesBy } from '../api/needs.js';
import { AGGREGATION_NAMES, aggregationNamed } from '../api/params.js';
import { yieldsIntegers } from '../common/aggregate-series.js';
import { renameEach } from '../common/lists.js';
import { valueText } from '../common/numbers.js';

type UnitSystem = keyof typeof UNIT_SYSTEMS;

/** Largest first. */
const UNIT_SYSTEMS = {
  si: { P: 1e15, T: 1e12, G: 1e9, M: 1e6, k: 1e3 },
  binary: { Pi: 2 ** 50, Ti: 2 ** 40, Gi: 2 ** 30, Mi: 2 ** 20, Ki: 2 ** 10 },
  sec: { Y: 31_536_000, M: 2_592_000, D: 86_400, H: 3600, m: 60 },
  msec: { Y: 31_536e6, M: 2592e6, D: 86_400_000, H: 3_600_000, m: 60_000, s: 1000 },
  none: {},
  '': {},
} as const;

const CACTI_COLUMNS = { Current: 'last', Max: 'max', Min: 'min' } as const;

function withUnit(value: number, system: UnitSystem, units = ''): string {
  const prefixes: [string, number][] = Object.entries(UNIT_SYSTEMS[system]);
  const [prefix, size] = prefixes.find(([, least]) => Math.abs(value) >= least) ?? ['', 1];
  return fixedText(value / size, 2) + (units ? ` ${prefix}${units}` : prefix);
}

/** Python counts code points. */
function lengthOf(text: string): number {
  return text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
}

function pad(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - lengthOf(text)));
}

function summaryOf(series: Series, type: string, system: UnitSystem | undefined, context: FunctionContext): string {
  if (!AGGREGATION_NAMES.includes(type)) return '(?)';
  const { name } = aggregationNamed(type);
  const value = context.summary(series, name);
  return system && !Number.isNaN(value)
    ? withUnit(value, system)
    : valueText(value, yieldsIntegers(name, series.wholeNumbers));
}

export const legends = [
  defineFunction({
    name: 'legendValue',
    group: 'Alias',
    doc: 'Appends aggregations of each series to its name. A last argument of ``si`` or ``binary`` shortens the numbers with those prefixes.',
    examples: ['legendValue(servers.web01.cpu.user, "avg", "max")', 'legendValue(lab.huge, "last", "si")'],
    params: {
      seriesList: p.seriesList(),
      valuesTypes: p.shownAs(p.rest(p.string()), {
        options: [...AGGREGATION_NAMES.flatMap((name) => [name, `${name}Series`]), 'binary', 'si'].sort(),
      }),
    },
    ...judgesBy(({ valuesTypes }: { readonly valuesTypes: readonly string[] }) =>
      valuesTypes.filter((type) => AGGREGATION_NAMES.includes(type)).map((type) => aggregationNamed(type).name),
    ),
    run({ seriesList, valuesTypes }, context) {
      const system = (['si', 'binary'] as const).find((word) => word === valuesTypes.at(-1));
      const types = system ? valuesTypes.slice(0, -1) : valuesTypes;
      const nameOf = (series: Series): string => {
        const parts = new Map(Array.from(new Set(types), (type) => [type, summaryOf(series, type, system, context)]));
        const append = (type: string): string =>
          system ? pad(type, 5) + pad(parts.get(type)!, 10) : ` (${type}: ${parts.get(type)!})`;
        return (system && types.length > 0 ? pad(series.name, 20) : series.name) + types.map(append).join('');
      };
      return renameEach(seriesList, nameOf, context);
    },
  }),

  defineFunction({
    name: 'cactiStyle',
    group: 'Special',
    doc: 'Appends the last, greatest and least value to each name, in columns. ``system`` shortens the numbers with ``si`` or ``binary`` prefixes, and ``units`` follows each.',
    examples: ['cactiStyle(servers.web*.net.rx_bytes, "si", "B")'],
    params: {
      seriesList: p.seriesList(),
      system: p.shownAs(p.optional(p.oneOf(Object.keys(UNIT_SYSTEMS) as UnitSystem[])), { options: ['binary', 'si'] }),
      units: p.optional(p.string()),
    },
    ...judgesBy(() => Object.values(CACTI_COLUMNS)),
    async run({ seriesList, system = 'none', units }, context) {
      const format = (value: number): string => (Number.isNaN(value) ? 'nan' : withUnit(value, system, units));
      const widest = (texts: readonly string[]): number =>
        texts.reduce((most, text) => Math.max(most, lengthOf(text)), 0);
      const columns: string[][] = [];
      for (const [label, reducer] of Object.entries(CACTI_COLUMNS)) {
        const values = await context.map(seriesList, (series) => context.summary(series, reducer));
        // graphite-web measures the whole part of each value, and 3 in place of nothing.
        const width = widest(await context.map(values, (value) => format(Math.trunc(value || 3) + 0))) + 3;
        columns.push(await context.map(values, (value) => ` ${label}:${pad(format(value), width)}`));
      }
      const nameWidth = widest(seriesList.map(({ name }) => name));
      return renameEach(
        seriesList,
        ({ name }, i) => `${pad(name, nameWidth)}${columns.map((cells) => cells[i]).join('')} `,
        context,
      );
    },
  }),
];
