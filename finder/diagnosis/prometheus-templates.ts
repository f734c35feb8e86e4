import { groupBy } from '../../src/base/collections.js';
import { type Candidate, withoutCollectorTags } from './collector-tags.js';
import type { TagSet } from './identifying-tags.js';
import type { Indexed } from './lifespans.js';
import type { MeasurementTemplates } from './measurement-templates.js';

/** Where Telegraf puts every metric, as a field, with `metric_version = 2`. */
const MEASUREMENTS = ['prometheus', 'prometheus_remote_write'];
/** With `metric_version = 1`, each metric is a measurement with these fields. */
const FIELD_OF_VERSION_1 = /^(counter|gauge|value|sum|count|\+Inf|-?[\d.e+-]+)$/;
/** The labels that say where a metric is from, widest first. */
const PLACES = ['job', 'namespace', 'service', 'pod', 'pod_name', 'container', 'container_name', 'instance'];
/** They come last, so that one wildcard takes all the buckets. */
const BUCKETS = ['le', 'quantile'];
const SCRAPER_TAGS = ['host', 'url', 'address'];
/** Telegraf adds a pod's labels and annotations. */
const POD_DETAIL = /^[^\s,=]*([./][^\s,=]*|[-_]hash)$/;

export const hasMetricsAsFields = (measurement: string): boolean => MEASUREMENTS.includes(measurement);

export function isScrapedMetric(keys: ReadonlySet<string>, fields: readonly string[]): boolean {
  return (
    keys.has('url') && fields.some((name) => name !== 'value') && fields.every((name) => FIELD_OF_VERSION_1.test(name))
  );
}

/** Where no label names the target, its URL does; and where that is the scraper's own machine, its `host`. */
export function scraperTags(tags: TagSet): string[] {
  const isNamed = ['pod', 'pod_name', 'instance'].some((key) => tags.has(key));
  const isLocal = /^\w+:\/\/(localhost|127\.|\[::1\])/.test(tags.get('url') ?? '');
  const own = isNamed ? SCRAPER_TAGS : isLocal ? [] : ['host'];
  return [...own.filter((key) => tags.has(key)), ...[...tags.keys()].filter((key) => POD_DETAIL.test(key))];
}

/** The metric's name comes first. Each metric has labels of its own, so the part `tags` takes most of them. */
export async function prometheusTemplates(
  source: Indexed,
  measurement: string,
  series: readonly Candidate[],
): Promise<MeasurementTemplates> {
  const present = (keys: readonly string[], { tags }: Candidate): string[] => keys.filter((key) => tags.has(key));
  const leftOut = new Set<string>();
  const templates: { text: string; named: number }[] = [];
  for (const own of groupBy(series, (one) => present(PLACES, one).join())) {
    const places = present(PLACES, own[0]!);
    const keysOf = (some: readonly Candidate[]) => new Set(some.flatMap(({ tags }) => [...tags.keys()]));
    const kept = keysOf(await withoutCollectorTags(source, own, scraperTags));
    const omitted = [...keysOf(own)].filter((key) => !kept.has(key));
    for (const key of omitted) leftOut.add(key);
    // A histogram may appear later.
    const endings = [
      ...BUCKETS.filter((key) => key === 'le' || own.some(({ tags }) => tags.has(key))).map((key) => [key]),
      [],
    ];
    for (const ending of endings) {
      const parts = [
        'measurement',
        'field',
        ...places,
        ...SCRAPER_TAGS.filter((key) => kept.has(key) && own.every(({ tags }) => tags.has(key))),
        'tags',
        ...ending,
      ];
      const text = [measurement, parts.join('.'), omitted.map((key) => `!${key}`).join()].join(' ').trim();
      templates.push({ text, named: places.length });
    }
  }
  const mostSpecificFirst = templates.sort((a, b) => b.named - a.named).map(({ text }) => text);
  const isWithoutPlace = templates.some(({ named }) => named === 0);
  const rest = isWithoutPlace ? [] : [`${measurement} measurement.field.tags !host`];
  return { measurement, templates: [...mostSpecificFirst, ...rest], leftOut: [...leftOut].sort() };
}
