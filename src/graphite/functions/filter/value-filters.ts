import { renamedSeries } from '../../series/derive.js';
import { percentileReducer } from '../../series/percentile.js';
import { reduceAll } from '../../series/reducers.js';
import { floatText, generalText } from '../../text/python-numbers.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';

function within(values: Float64Array, least: number, most: number): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) result[i] = values[i]! < least || values[i]! > most ? NaN : values[i]!;
  return result;
}

function remover(side: 'Above' | 'Below', by: 'Value' | 'Percentile'): FunctionDefinition {
  const name = `remove${side}${by}`;
  return defineFunction({
    name,
    group: 'Filter Data',
    doc: `Turns the values ${side.toLowerCase()} ${by === 'Value' ? '``n``' : "each series' own ``n``-th percentile"} into gaps.`,
    examples: [`${name}(servers.web01.cpu.user, 50)`],
    params: { seriesList: p.seriesList(), n: p.float() },
    run: ({ seriesList, n }, context) =>
      context.map(seriesList, (series) => {
        const bound = by === 'Value' ? n : reduceAll(percentileReducer(n), series.values);
        const values =
          side === 'Above' ? within(series.values, -Infinity, bound) : within(series.values, bound, Infinity);
        const tags = by === 'Value' || Number.isNaN(bound) ? undefined : { nPercentile: floatText(n) };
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
