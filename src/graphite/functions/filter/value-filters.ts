import { renamedSeries } from '../../series/derive.js';
import { percentileReducer } from '../../series/percentile.js';
import { reduceAll } from '../../series/reducers.js';
import { type Transform, UNCHANGED } from '../../series/transform.js';
import { floatText, generalText } from '../../text/python-numbers.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { hasValues, summariesForHasValues } from '../common/lists.js';

function within(values: Float64Array, least: number, most: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i]! < least || values[i]! > most ? NaN : values[i]!;
  return result;
}

function clip(side: 'Above' | 'Below', by: 'Value' | 'Percentile', n: number): Transform {
  const key = `remove${side}${by} ${n}`;
  const apply: Transform['apply'] = ({ values }) => {
    const bound = by === 'Value' ? n : reduceAll(percentileReducer(n), values);
    return { values: side === 'Above' ? within(values, -Infinity, bound) : within(values, bound, Infinity) };
  };
  if (by === 'Percentile') return { key, reach: 'range', apply };
  const shortCut: Transform['shortCut'] =
    side === 'Above'
      ? { asks: ['max'], of: ({ max }) => (max > n ? undefined : UNCHANGED) }
      : { asks: ['min'], of: ({ min }) => (min < n ? undefined : UNCHANGED) };
  return { key, reach: 'point', shortCut, apply };
}

function remover(side: 'Above' | 'Below', by: 'Value' | 'Percentile'): FunctionDefinition {
  const name = `remove${side}${by}`;
  return defineFunction({
    name,
    group: 'Filter Data',
    doc: `Turns the values ${side.toLowerCase()} ${by === 'Value' ? '``n``' : "each series' own ``n``-th percentile"} into gaps.`,
    examples: [`${name}(servers.web01.cpu.user, 50)`],
    params: { seriesList: p.seriesList(), n: p.float() },
    acceptsSteps: by === 'Value',
    transform: ({ n }) => clip(side, by, n),
    summaries: (_, need) => (by === 'Value' ? [] : summariesForHasValues(need)),
    run: ({ seriesList, n }, context) =>
      context.map(seriesList, (series) => {
        const values = context.transformed(series);
        const tags = by === 'Value' || !hasValues(series, context) ? undefined : { nPercentile: floatText(n) };
        return renamedSeries(series, `${name}(${series.name}, ${generalText(n)})`, tags, {
          values,
          wholeNumbers: series.wholeNumbers,
        });
      }),
  });
}

export const valueFilters = [
  remover('Above', 'Value'),
  remover('Below', 'Value'),
  remover('Above', 'Percentile'),
  remover('Below', 'Percentile'),
];
