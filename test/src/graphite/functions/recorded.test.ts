// graphite-web's recorded JSON renders, on the engine alone. The end-to-end run repeats them on InfluxDB.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { createQueryContext } from '../../../../src/base/query-context.js';
import { dataPointLimiter } from '../../../../src/graphite/series/consolidate.js';
import { isTimeZone, parseTime } from '../../../../src/graphite/time/parse-time.js';
import { firstDifference } from '../../../differential/compare.mjs';
import { render } from './dataset.js';

const CASES = new URL('../../../conformance/cases/', import.meta.url);

async function answer(params: URLSearchParams) {
  const zone = isTimeZone(params.get('tz') ?? '') ? params.get('tz')! : 'UTC';
  const now = parseTime(params.get('now')!, { now: 0, zone });
  const times = [params.get('from') ?? '-1d', params.get('until') ?? 'now'].map((text) =>
    parseTime(text, { now, zone }),
  );
  const variables = [...params].filter(([key]) => key.startsWith('template['));
  const series = await render([...params.getAll('target'), ...params.getAll('target[]')], {
    range: { from: Math.min(...times), until: Math.max(...times) },
    zone,
    serverZone: 'UTC',
    template: new Map(variables.map(([key, value]) => [key.slice(9, -1), value])),
    xFilesFactor: Number(params.get('xFilesFactor')),
    queryContext: createQueryContext({ now }),
  });
  const most = Number(params.get('maxDataPoints'));
  return (most ? series.map(dataPointLimiter(series, most)) : series).map(
    ({ name, tags, start, end, step, values }) => ({
      target: name,
      tags,
      datapoints: Array.from(values, (value, i) => [Number.isNaN(value) ? null : value, start + i * step]).filter(
        ([, time]) => time! <= end,
      ),
    }),
  );
}

/** Cases of other routes and formats need the HTTP layer, and only the end-to-end run has them. */
function isPlainRender({ id, path, params, ignore }) {
  const form = new URLSearchParams(params);
  const isPlainJson = form.get('format') === 'json' && !['noNullPoints', 'jsonp'].some((key) => form.has(key));
  return path.startsWith('/render') && isPlainJson && !id.startsWith('errors/request') && !ignore;
}

const WITHOUT_RENDERS = ['expand.jsonl', 'find.jsonl', 'index.jsonl'];

describe.each(readdirSync(CASES).filter((file) => !WITHOUT_RENDERS.includes(file)))('%s', (file) => {
  const cases = readFileSync(new URL(file, CASES), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(isPlainRender);
  it('gives what graphite-web gave', async () => {
    expect(cases.length).toBeGreaterThan(0);
    const faults: string[] = [];
    for (const { id, params, expect: wanted } of cases) {
      const form = new URLSearchParams(params);
      const fault = await answer(form).then(
        (body) => (wanted.status === 200 ? firstDifference(wanted.body, body) : 'it did not fail'),
        (error) => (wanted.status === 400 && error.kind === 'bad-request' ? undefined : error.stack),
      );
      if (fault) faults.push(`${id} ${form.getAll('target')}: ${fault}`);
    }
    expect(faults).toEqual([]);
  });
});
