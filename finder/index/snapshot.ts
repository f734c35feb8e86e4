import { createHash, randomUUID } from 'node:crypto';
import { open, readFile, rename, rm } from 'node:fs/promises';
import { endianness } from 'node:os';
import type { SectionSettings } from '../settings.js';
import { INDEX_VERSION, hasValidChecksum } from './data/index-data.js';

// A snapshot is one line of JSON, padded to keep what follows aligned, and then each section's packed index.

export interface SnapshotEntry {
  readonly fingerprint: string;
  readonly builtAt: number;
  readonly bytes: Uint8Array;
}

interface Header {
  readonly version: number;
  readonly entries: readonly { fingerprint: string; builtAt: number; size: number }[];
}

const MAGIC = 'plumbago-index ';
const padded = (size: number): number => Math.ceil(size / 8) * 8;

/** Equal for sections that would build the same index. */
export function fingerprintOf(section: SectionSettings): string {
  const { connection, templates, separator, prefix, retentionPolicies, policies, rollups } = section;
  const shaping = [
    connection.urls[0],
    connection.db,
    templates,
    separator,
    prefix,
    retentionPolicies,
    policies,
    rollups,
  ];
  return createHash('sha256')
    .update(JSON.stringify([endianness(), shaping, section.whisper !== undefined]))
    .digest('base64url');
}

/** Nothing if there is no such file. Throws, with the reason, if it cannot be trusted. */
export async function readSnapshot(file: string): Promise<SnapshotEntry[]> {
  const content = await readFile(file).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  });
  if (!content) return [];
  if (content.toString('latin1', 0, MAGIC.length) !== MAGIC) throw new Error('it is not a Plumbago snapshot');
  let offset = content.indexOf('\n') + 1;
  const header = parseHeader(content.toString('utf8', MAGIC.length, offset));
  if (header.version !== INDEX_VERSION) throw new Error('it is from another version of Plumbago');
  return header.entries.map(({ fingerprint, builtAt, size }) => {
    const bytes = content.subarray(offset, offset + size);
    offset += padded(size);
    if (!hasValidChecksum(bytes)) throw new Error('it is truncated or corrupt');
    return { fingerprint, builtAt, bytes };
  });
}

/** Readers see the old file or the new one, never a part. */
export async function writeSnapshot(file: string, entries: readonly SnapshotEntry[]): Promise<void> {
  const header: Header = {
    version: INDEX_VERSION,
    entries: entries.map(({ fingerprint, builtAt, bytes }) => ({ fingerprint, builtAt, size: bytes.length })),
  };
  const line = MAGIC + JSON.stringify(header);
  const parts = entries.flatMap(({ bytes }, i) => {
    const previous = entries[i - 1]?.bytes.length ?? 0;
    return [new Uint8Array(padded(previous) - previous), bytes];
  });
  const temporary = `${file}.${randomUUID()}.tmp`;
  const handle = await open(temporary, 'wx');
  try {
    for (const part of [`${line.padEnd(padded(line.length + 1) - 1)}\n`, ...parts]) await handle.writeFile(part);
    await handle.sync();
    await rename(temporary, file);
  } finally {
    await handle.close();
    await rm(temporary, { force: true });
  }
}

function parseHeader(text: string): Header {
  try {
    return JSON.parse(text) as Header;
  } catch {
    throw new Error('it is truncated or corrupt');
  }
}
