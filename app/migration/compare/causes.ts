import type { SectionSettings } from '../../../finder/settings.js';
import { formatDuration } from '../../../src/base/duration.js';
import { compileRegex } from '../../../src/graphite/regex/python-regex.js';
import { formatArchive } from '../../config/carbon/storage-files.js';
import { formatXFilesFactor, rulesFor } from '../whisper-rules.js';
import type { Difference } from './differences.js';
import { seesStoredPoints } from './stored-inputs.js';

/** A likely reason for a difference. Differences with the same `title` and `fix` are shown together. */
export interface Cause {
  readonly title: string;
  readonly fix: string;
}

export const REFUSED: Cause = {
  title: 'Plumbago refuses a target that the old server answers',
  fix: 'If the message names a limit, raise it. If it names a function, add that under "functions".',
};

/** The cause of a difference in a target whose stored series agree. */
export function functionCause(target: string, sections: readonly SectionSettings[] | undefined): Cause {
  // A section with carbon's storage files answers as whisper would, at the old server's step.
  const seesPoints = sections?.some(({ whisper }) => !whisper) ?? true;
  if (seesPoints && seesStoredPoints(target)) {
    return {
      title: 'A function sees the stored points, where InfluxGraph gave it the mean of each step',
      fix: 'Plumbago’s totals, peaks, rates, percentiles and gaps do not change with the zoom. Check alert thresholds on these targets, and accept them with --skip. Coming from carbon, set "storage_schemas" instead.',
    };
  }
  if (/\bmoving(?:Average|Max|Median|Min|Sum|Window)\s*\(/.test(target)) {
    return {
      title: 'A moving window ends at the point itself, where older Graphite servers end it one point earlier',
      fix: 'No setting changes this: Plumbago follows graphite-web’s master branch. Look at the lines in the report, and accept them with --skip moving.',
    };
  }
  return {
    title: 'The stored series agree, but a function gives another result',
    fix: 'Check that "time_zone" is the old server’s. The manual’s "Differences" page lists where functions differ on purpose. --skip accepts a difference.',
  };
}

/** The cause of a difference in a stored series. With the config's sections, it names the rule that applies. */
export function causeOf(difference: Difference, sections: readonly SectionSettings[] | undefined): Cause {
  const { name } = (difference.old ?? difference.ours)!;
  const section =
    sections?.find(({ prefix }) => prefix && name.startsWith(`${prefix}.`)) ?? sections?.find(({ prefix }) => !prefix);
  const aggregation = (title: string): Cause => ({ title, fix: aggregationFix(name, section) });
  if (/(?:^|\.)carbon\.(?:agents|relays|aggregator)\./.test(name) && difference.kind.startsWith('missing')) {
    return {
      title: 'Carbon’s own metrics are not copied to InfluxDB',
      fix: 'They describe carbon, and end with it. Accept the difference with --skip "carbon\\.(agents|relays|aggregator)".',
    };
  }
  switch (difference.kind) {
    case 'missing series':
      return {
        title: 'Series are missing',
        fix: 'Import them with "plumbago whisper import", and check that the relay sends them to InfluxDB. If InfluxDB has them, "templates" or "prefix" gives them other paths: see "plumbago check".',
      };
    case 'extra series':
      return {
        title: 'Plumbago has series that the old server lacks',
        fix: 'Look for paths that carbon drops or rewrites before it stores them, and for "templates" that list further fields.',
      };
    case 'step':
    case 'alignment':
      return { title: 'The step differs', fix: stepFix(name, section) };
    case 'missing history':
      return {
        title: 'Older points are missing',
        fix: 'Run "plumbago whisper import". Check that InfluxDB’s retention policy, and "retention_policies", reach back that far.',
      };
    case 'missing recent':
      return {
        title: 'The newest points are missing',
        fix: 'Check that the relay sends to InfluxDB. Then run "plumbago whisper import" again, to fill the time between.',
      };
    case 'missing points':
    case 'extra points':
      return { title: 'Gaps are in other places', fix: gapFix(name, section) };
    case 'constant ratio':
      return aggregation(
        `The aggregation differs: the old server seems to ${difference.ratio > 1 ? 'sum where Plumbago averages' : 'average where Plumbago sums'}`,
      );
    case 'old higher':
      return aggregation('The aggregation may differ: the old server is always higher, as if it kept maxima or sums');
    case 'old lower':
      return aggregation('The aggregation may differ: the old server is always lower, as if it kept minima');
    case 'values':
      return aggregation('Values differ: the aggregation, or the points that each side was sent');
  }
}

function aggregationFix(name: string, section: SectionSettings | undefined): string {
  if (!section)
    return 'Set aggregationMethod for these paths in storage-aggregation.conf ("storage_aggregation"), or "aggregation_functions".';
  if (section.whisper) {
    const { aggregation } = rulesFor(name, section.whisper);
    const rule =
      aggregation.pattern === ''
        ? 'No section of storage-aggregation.conf matches these paths, which'
        : `[${aggregation.name}] in storage-aggregation.conf`;
    return `${rule} gives them aggregationMethod = ${aggregation.method}. Make "storage_aggregation" agree with what whisper-info shows for their files.`;
  }
  const [pattern, method] = section.aggregations?.find(([each]) => compileRegex(each).search(name)) ?? [];
  const rule =
    pattern === undefined
      ? 'No entry of "aggregation_functions" matches these paths'
      : `'${pattern}' in "aggregation_functions" gives these paths ${method!}`;
  return `${rule}. Coming from carbon, set "storage_schemas" and "storage_aggregation". Coming from InfluxGraph, use its entries.`;
}

function stepFix(name: string, section: SectionSettings | undefined): string {
  if (!section?.whisper)
    return 'Coming from carbon, name its storage-schemas.conf in "storage_schemas". Coming from InfluxGraph, use its "deltas": a step then differs only where it is raised to a multiple of the series’ interval.';
  const { schema } = rulesFor(name, section.whisper);
  return `[${schema.name}] in storage-schemas.conf gives these paths ${schema.archives.map(formatArchive).join()}. Make "storage_schemas" agree with what whisper-info shows for their files.`;
}

function gapFix(name: string, section: SectionSettings | undefined): string {
  const lost = 'If points were lost on the way to InfluxDB, run "plumbago whisper import" again.';
  if (!section?.whisper) return `Check xFilesFactor in "storage_aggregation", or "fill". ${lost}`;
  const { aggregation } = rulesFor(name, section.whisper);
  return `[${aggregation.name}] in storage-aggregation.conf gives these paths xFilesFactor = ${formatXFilesFactor(aggregation.xFilesFactor)}. ${lost}`;
}

/** One line on what differs in a series. */
export function describeDifference(difference: Difference): string {
  const { old, ours } = difference;
  const { name } = (old ?? ours)!;
  const stepOf = (step: number | undefined): string => (step ? formatDuration(step) : 'unknown');
  if ('first' in difference) {
    const { count, compared, first } = difference;
    const shown = (value: number): string => (Number.isNaN(value) ? 'null' : String(Number(value.toPrecision(8))));
    return `${name}: ${count} of ${compared} points differ; at ${formatTime(first.time)} old ${shown(first.old)}, Plumbago ${shown(first.ours)}`;
  }
  if (!old || !ours) return `${name}: only ${old ? 'the old server' : 'Plumbago'} has it`;
  if (difference.kind === 'step') return `${name}: old step ${stepOf(old.step)}, Plumbago ${stepOf(ours.step)}`;
  return `${name}: old starts at ${formatTime(old.start)}, Plumbago at ${formatTime(ours.start)}`;
}

export function formatTime(time: number): string {
  return (new Date(time * 1000).toJSON() as string | null)?.replace('T', ' ').replace('.000Z', ' UTC') ?? String(time);
}
