import { onTestFinished } from 'vitest';
import { Finder } from '../../finder/finder.js';
import { scan } from '../../finder/index/scan.js';
import { InfluxClient } from '../../finder/influx/client.js';
import { SILENT } from '../../finder/observer.js';
import { currentQueryContext } from '../../finder/clock.js';
import { completeNeed } from '../../src/graphite/evaluation/need-routing.js';
import { renderTargets } from '../../src/graphite/evaluation/render.js';
import { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { parseTagExpressions } from '../../src/graphite/tags/tag-expression.js';
import { settingsOf } from './settings.js';

export const ONE_MINUTE_STEPS = { 3153600000: 60 };

export { settingsOf };

export const nullable = (values) => Array.from(values, (value) => (Number.isNaN(value) ? null : value));

let databases = 0;
export const newDb = () => `db${++databases}`;

/** A finder on a config, scanned in this thread and only when told. It closes when the test ends. */
export async function openFinder(config, observer = SILENT) {
  const settings = settingsOf(config);
  const finder = new Finder(settings, observer);
  onTestFinished(() => finder.close());
  async function rescan() {
    for (const [section, own] of settings.sections.entries()) {
      const client = new InfluxClient(own.connection, SILENT);
      const update = await scan(client, own).catch((error) => ({ error: error.message }));
      finder.install({ section, ...update });
      client.close();
    }
  }
  /** A pattern is a glob, or a list of tag expressions. */
  async function fetch(pattern, from, until, { aggregation, queryContext, ...options } = {}) {
    const selector = Array.isArray(pattern)
      ? { kind: 'tags', expressions: parseTagExpressions(pattern) }
      : { kind: 'path', pattern };
    const request = {
      selector,
      from,
      until,
      view: { from, until },
      need: aggregation && completeNeed({ aggregation }, 'a test'),
    };
    return (await finder.fetch([request], queryContext ?? currentQueryContext(options)))[0];
  }
  await rescan();
  return {
    finder,
    rescan,
    fetch,
    paths: () => [...finder.allPaths()],
    /** `{name: values}`, with null for a gap. */
    async values(...args) {
      return Object.fromEntries((await fetch(...args)).map(({ name, values }) => [name, nullable(values)]));
    },
    /** The same, with the InfluxQL and the plan behind it. */
    async traced(pattern, from, until, options) {
      const queryContext = currentQueryContext({ traced: true, ...options });
      const series = await fetch(pattern, from, until, { ...options, queryContext });
      const of = (kind) => queryContext.trace.entries.filter((entry) => entry.kind === kind);
      return {
        series,
        queries: of('query').map(({ text }) => text),
        plans: of('plan'),
        caches: of('cache'),
        warnings: [...queryContext.trace.warnings],
      };
    },
    /** A whole target's series, with null for a gap. */
    async render(target, from, until, { zone = 'UTC', plugIns = [], ...options } = {}) {
      const queryContext = currentQueryContext(options);
      const request = {
        range: { from, until },
        zone,
        store: finder,
        functions: new FunctionRegistry(plugIns),
        queryContext,
      };
      const series = await renderTargets([target], request);
      return {
        series: series.map(({ name, start, step, values }) => ({ name, start, step, values: nullable(values) })),
        warnings: [...queryContext.trace.warnings],
      };
    },
    close: () => finder.close(),
  };
}

/** One line of line protocol. No name may end in a backslash. */
export function line(measurement, tags, fields, time) {
  const escape = (text) => text.replace(/[,= ]/g, '\\$&');
  const pairs = Object.entries(tags).map(([key, value]) => `,${escape(key)}=${escape(value)}`);
  const values = Object.entries(fields).map(([key, value]) => `${escape(key).replaceAll('"', '\\"')}=${value}`);
  return `${measurement.replace(/[, ]/g, '\\$&')}${pairs.join('')} ${values.join(',')} ${time}`;
}
