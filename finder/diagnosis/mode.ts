import type { SectionSettings } from '../settings.js';

/** For a config that keeps InfluxGraph's numbers without having chosen to. */
export function modeNotice({ mode, isModeImplied, connection }: SectionSettings): string | undefined {
  if (mode !== 'buckets' || !isModeImplied) return undefined;
  return (
    `Database ${connection.db} is read as InfluxGraph read it, so its totals, peaks and rates depend on the zoom. ` +
    'Set "exact: true" to compute them from the stored points, or "exact: false" to keep them without this notice.'
  );
}
