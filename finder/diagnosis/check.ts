import { type Scan, scan } from '../index/scan.js';
import { SectionIndex } from '../index/section-index.js';
import { InfluxClient } from '../influx/client.js';
import { readPolicies } from '../influx/policies.js';
import { SILENT } from '../observer.js';
import { clientPerUrl } from '../rollups/target.js';
import { namedPolicies } from '../schema/policies.js';
import { policyWarnings } from '../schema/policy-warnings.js';
import type { SectionSettings } from '../settings.js';
import { PathRule } from '../templates/path-rule.js';
import { checkCollisions } from './collisions.js';
import { failureFinding } from './connection.js';
import { counted, type Finding } from './finding.js';
import { checkMemcached } from './memcached.js';
import { checkPolicies } from './policies.js';
import { type OtherReader, retentionAdvice } from './retention-advice.js';
import { checkManaged, describeSources } from './rollup-check.js';
import { lintCarbonLosses, lintMisreadings, lintSkippedNodes } from './template-lint.js';
import { TemplateUsage } from './template-usage.js';

const CONNECT_TIMEOUT_MS = 15_000;

/** Checks one section against its live database. The index is there if the series could be listed. */
export async function checkSection(
  settings: SectionSettings,
  progress: (series: number) => void,
  others: readonly OtherReader[] = [],
) {
  const findings: Finding[] = [];
  let index: SectionIndex | undefined;
  for (const client of clientPerUrl(settings, SILENT)) {
    try {
      for await (const finding of checkServer(client, settings)) findings.push(finding);
      const { findings: ofRollups, sound } = await checkManaged(client, settings);
      findings.push(...ofRollups);
      index ??= await checkSeries(client, settings, findings, progress);
      if (sound.length > 0) findings.push(...(await retentionAdvice(sound, settings, index, others)));
    } catch (error) {
      findings.push(await failureFinding(error, client));
    } finally {
      client.close();
    }
  }
  findings.push(...(await Promise.all(settings.memcached?.servers.map(checkMemcached) ?? [])));

  return { findings, index };
}

/** Whether the sections' series share paths. Each comes with the index that `checkSection` gave. */
export async function checkPaths(
  sections: readonly { settings: SectionSettings; index: SectionIndex }[],
): Promise<Finding> {
  const sources = sections.map(({ settings, index }) => {
    const named = namedPolicies(settings);
    return {
      index,
      client: new InfluxClient(settings.connection, SILENT),
      policies: named.length > 0 ? named : [undefined],
    };
  });
  try {
    return await checkCollisions(sources);
  } finally {
    for (const { client } of sources) client.close();
  }
}

async function* checkServer(client: InfluxClient, settings: SectionSettings): AsyncGenerator<Finding> {
  const { version } = await client.ping();
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  const policies = await readPolicies(client, { named: namedPolicies(settings), signal });
  const { urls, db } = client.settings;
  yield { level: 'ok', text: `InfluxDB ${version} at ${urls[0]!} answers, and database ${db} is readable.` };
  yield* checkPolicies(settings, policies);
  for (const warning of await policyWarnings(client, settings, policies)) yield { level: 'warning', ...warning };
  if (settings.rollups.length === 0) return;
  yield* await describeSources(client, settings);
}

function surveyFindings({ unsurveyed, error }: Scan['survey']): Finding[] {
  if (error) {
    const fix = 'Until that works, a series has a path for each field of its measurement.';
    return [{ level: 'warning', text: `Could not tell which series have which fields: ${error}`, fix }];
  }
  const text = `That may leave out ${counted(unsurveyed, 'series', 'series')}: only the server takes the time to find their fields.`;
  return unsurveyed > 0 ? [{ level: 'ok', text }] : [];
}

async function checkSeries(
  client: InfluxClient,
  settings: SectionSettings,
  findings: Finding[],
  progress: (series: number) => void,
) {
  const rule = new PathRule(settings.templates, settings.separator, settings.whisper !== undefined);
  let usage: TemplateUsage | undefined;
  const { bytes, series, paths, survey } = await scan(client, settings, {
    progress,
    mayOmitPaths: true,
    watcher: (catalog) => (usage = new TemplateUsage(rule, catalog)),
  });
  const { isFromInfluxGraph } = settings;
  const hasGraphiteInput = (await client.capabilities()).hasServices;
  findings.push(
    series > 0
      ? { level: 'ok', text: `${counted(series, 'series', 'series')} with ${counted(paths, 'path')}.` }
      : { level: 'warning', text: 'The database has no numeric series.', fix: 'Check "db", and what writes to it.' },
    ...surveyFindings(survey),
    ...(usage?.findings(isFromInfluxGraph) ?? []),
    ...rule.templates.flatMap(lintSkippedNodes),
    ...(isFromInfluxGraph ? rule.templates.flatMap(lintMisreadings) : []),
    ...lintCarbonLosses(hasGraphiteInput && usage ? usage.carbonTemplates() : []),
  );
  return new SectionIndex(bytes);
}
