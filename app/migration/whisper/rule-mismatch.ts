import type { SectionSettings } from '../../../finder/settings.js';
import { formatArchive } from '../../config/carbon/storage-files.js';
import { formatXFilesFactor, rulesFor } from '../whisper-rules.js';
import type { WhisperHeader } from './whisper-file.js';

/** Carbon applies its rules only when it creates a file, so an old file can follow a rule that has since changed. */
export function describeRuleMismatch(
  name: string,
  header: WhisperHeader,
  { whisper }: SectionSettings,
): string | undefined {
  if (!whisper) return undefined;
  const { schema, aggregation } = rulesFor(name, whisper);
  const [own, configured] = [header, schema].map(({ archives }) => archives.map(formatArchive).join()) as [
    string,
    string,
  ];
  if (own !== configured) return `${name} has ${own}, and [${schema.name}] of storage_schemas gives it ${configured}`;
  const [used, named] = [header, aggregation].map(
    ({ method, xFilesFactor }) => `${method} with xFilesFactor ${formatXFilesFactor(xFilesFactor)}`,
  ) as [string, string];
  if (used === named || header.archives.length === 1) return undefined;
  return `${name} has ${used}, and [${aggregation.name}] of storage_aggregation gives it ${named}`;
}
