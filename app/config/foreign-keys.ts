import { isKapacitorKey } from './tasks/kapacitor-keys.js';

/** Keys of graphite-api that mean nothing here. Each gives a warning, with this reason. */
export const FOREIGN_KEYS = {
  whisper: 'whisper files are not read',
  carbon: 'carbon’s cache is not read',
  sentry_dsn: 'errors go to the log',
  statsd: 'metrics are at /-/metrics',
  render_errors: 'errors are always text',
  templates: 'templates for paths belong under influxdb',
} as const;

/** graphite-api hands its `cache` block to Flask-Cache. */
const FLASK_CACHE =
  /^(?:type|no_null_warning|args|options|default_timeout|threshold|key_prefix|(?:memcached|redis)_\w+)$/;

/** Kapacitor has sections of these names too, but under `tasks` they can only be ours, indented too far. */
const OUR_SECTIONS = ['auth', 'tls', 'logging'];

/** Why a key of InfluxGraph, graphite-api or Kapacitor is ignored. Such a key is no slip, however close to ours. */
export function foreignReason(parent: readonly string[], key: string, value: unknown): string | undefined {
  const [section, ...below] = parent;
  if (section === undefined) {
    // graphite-api's templates are a mapping of chart styles. A list is ours, at the wrong depth.
    const isOurs = key === 'templates' && Array.isArray(value);
    return Object.hasOwn(FOREIGN_KEYS, key) && !isOurs ? FOREIGN_KEYS[key as keyof typeof FOREIGN_KEYS] : undefined;
  }
  if (section === 'influxdb' && key === 'exact') return 'functions always see the stored points';
  if (section === 'influxdb' && key === 'passw') return 'InfluxGraph has since renamed it pass';
  if (section === 'cache' && FLASK_CACHE.test(key)) return 'it is for graphite-api’s cache';
  if (section === 'tasks' && isKapacitorKey(below, key) && !OUR_SECTIONS.includes(key)) return 'only Kapacitor uses it';
  return undefined;
}
