import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { stringify } from 'yaml';
import { suggestedRollup } from '../../finder/diagnosis/index.js';
import { findPolicy, type InfluxClient, noneIfMissing, readPolicies } from '../../finder/influx/index.js';
import type { WhisperSchema } from '../../finder/settings.js';
import { formatDuration } from '../../src/base/duration.js';
import { DAY, MINUTE, type Seconds } from '../../src/base/time.js';
import { parseStorageAggregation, parseStorageSchemas } from '../config/carbon/storage-files.js';
import { readText } from '../config/read-text.js';

/**
 * A config that reads a database by the storage files in carbon's config folder. It guesses no templates: only those
 * of InfluxDB's Graphite input give carbon's paths back.
 */
export async function carbonConfig(
  connectionKeys: object,
  folder: string,
  client: InfluxClient,
  warn: (text: string) => void,
): Promise<string> {
  const [schemasFile, aggregationFile] = [
    resolve(folder, 'storage-schemas.conf'),
    resolve(folder, 'storage-aggregation.conf'),
  ];
  if (!existsSync(schemasFile)) throw new Error(`There is no storage-schemas.conf in ${folder}`);
  const schemas = parseStorageSchemas(readText(schemasFile), schemasFile, warn);
  const hasAggregation = existsSync(aggregationFile);
  if (hasAggregation) parseStorageAggregation(readText(aggregationFile), aggregationFile, warn);
  else warn(`there is no ${aggregationFile}, so every path is averaged, as by carbon`);
  await checkRetention(client, schemas, warn);
  const capabilities = await client.capabilities();
  const rollups = matchingRollups(schemas).map(([every, keep]) => {
    const kept = keep < Infinity ? formatDuration(keep + DAY) : undefined;
    return suggestedRollup(every, kept, client.settings.db, capabilities);
  });

  const yaml = (value: object): string[] => stringify(value, { lineWidth: 0 }).trimEnd().split('\n');
  const section = [
    ...yaml(connectionKeys),
    '',
    '# Each path gets the steps and the aggregation that whisper would give it. Keep these files when carbon goes.',
    ...yaml({ storage_schemas: schemasFile, storage_aggregation: hasAggregation ? aggregationFile : undefined }),
    '',
    '# If InfluxDB’s Graphite input has templates or a separator, copy them here before you import.',
    'templates: []',
    '',
    '# These match carbon’s archives. After the import, run: plumbago rollups apply',
    ...yaml({ rollups }),
  ];
  const heading = '# Save this as graphite-api.yaml, then run: plumbago whisper import DIR --config graphite-api.yaml';
  return [heading, 'influxdb:', ...section.map((line) => line && `  ${line}`)].join('\n');
}

/** The database may not exist yet: the Graphite input or the import creates it, with no limit on its retention. */
async function checkRetention(
  client: InfluxClient,
  schemas: readonly WhisperSchema[],
  warn: (text: string) => void,
): Promise<void> {
  const policies = await readPolicies(client).catch(noneIfMissing);
  const { name, duration = 0 } = findPolicy(policies, undefined) ?? {};
  const longest = Math.max(...schemas.map(({ archives }) => archives.at(-1)!.retention));
  if (duration > 0 && duration < longest) {
    warn(
      `policy ${name!} keeps points for ${formatDuration(duration)}, and carbon for ${formatDuration(longest)}. Lengthen it before you import`,
    );
  }
}

/**
 * A rollup for each step that some schema aggregates to, from a minute up, with its archive's retention.
 * That of a last archive never expires, since a path keeps that step however old the range is.
 */
function matchingRollups(schemas: readonly WhisperSchema[]): [every: Seconds, keep: Seconds][] {
  const keeps = new Map<number, number>();
  for (const { archives } of schemas) {
    for (const archive of archives.slice(1).filter(({ step }) => step >= MINUTE)) {
      const keep = archive === archives.at(-1) ? Infinity : archive.retention;
      keeps.set(archive.step, Math.max(keep, keeps.get(archive.step) ?? 0));
    }
  }
  return Array.from(keeps).sort(([a], [b]) => a - b);
}
