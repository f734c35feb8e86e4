import { groupBy } from '../../src/base/collections.js';
import { type Candidate, fieldsNeedingTags } from './collector-tags.js';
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

/** More metrics than this that need a scraper's tag would make too many templates. All then keep it. */
const MOST_EXCEPTIONS = 20;

const isScraped = (tags: TagSet): boolean =>
  tags.has('url') && (/\/metrics\b/.test(tags.get('url')!) || PLACES.some((key) => tags.has(key)));

/** Which `metric_version` wrote a measurement, if Telegraf's Prometheus input did. */
export function metricVersion(
  measurement: string,
  series: readonly Candidate[],
  fields: readonly string[],
): 1 | 2 | undefined {
  if (MEASUREMENTS.includes(measurement)) return 2;
  const isTyped = fields.some((name) => name !== 'value') && series.some(({ tags }) => tags.has('url'));
  const isOfScrapes = series.every(({ tags }) => isScraped(tags));
  if (fields.every((name) => FIELD_OF_VERSION_1.test(name))) return isTyped || isOfScrapes ? 1 : undefined;
  return isOfScrapes && series.some(({ tags }) => tags.get('url')!.includes('/metrics')) ? 2 : undefined;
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
    const needs = [...(await fieldsNeedingTags(source, own, scraperTags))];
    const rare = needs.filter(
      ([, fields]) => fields.size <= MOST_EXCEPTIONS && [...fields].every((name) => /^[\w:]+$/.test(name)),
    );
    for (const [key] of rare) leftOut.add(key);
    // A histogram may appear later.
    const buckets = BUCKETS.filter((key) => key === 'le' || own.some(({ tags }) => tags.has(key)));
    for (const field of [...new Set(rare.flatMap(([, fields]) => [...fields])), undefined]) {
      const omitted = rare.filter(([, fields]) => !field || !fields.has(field)).map(([key]) => key);
      const named = SCRAPER_TAGS.filter((key) => !omitted.includes(key) && own.every(({ tags }) => tags.has(key)));
      for (const ending of [...buckets.map((key) => [key]), []]) {
        const parts = ['measurement', 'field', ...places, ...named, 'tags', ...ending];
        const words = [
          field ? `${measurement}.${field}` : measurement,
          parts.join('.'),
          omitted.map((key) => `!${key}`).join(),
        ];
        templates.push({ text: words.join(' ').trim(), named: places.length });
      }
    }
  }
  const mostSpecificFirst = templates.sort((a, b) => b.named - a.named).map(({ text }) => text);
  const isWithoutPlace = templates.some(({ named }) => named === 0);
  const rest = isWithoutPlace ? [] : [`${measurement} measurement.field.tags !host`];
  return { measurement, templates: [...mostSpecificFirst, ...rest], leftOut: [...leftOut].sort() };
}
