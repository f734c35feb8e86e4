import { counted, type Finding } from '../../finder/diagnosis/index.js';
import { type Config, loadConfig } from '../config/config.js';

/** Rewrites one line on a terminal, and stays silent in a pipe or a log. An empty text clears it. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r${text.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
}

/** Runs something that lists a database's series, showing how many it has read. */
export async function whileListing<Result>(db: string, job: (progress: (series: number) => void) => Promise<Result>) {
  showProgress(`Listing ${db}…`);
  try {
    return await job((series) => showProgress(`Listing ${db}: ${counted(series, 'series', 'series')}`));
  } finally {
    showProgress('');
  }
}

/** Escapes control characters, so that a name from a database cannot send the terminal commands. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) =>
    JSON.stringify(character)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '?'),
  );
}

export function printFinding({ level, text, examples = [], fix }: Finding): void {
  const lines = [text, ...examples.map((example) => `  ${example}`), ...(fix ? [`Fix: ${fix}`] : [])];
  console.log(`  ${level.padEnd(8)} ${lines.map(printable).join(`\n${' '.repeat(11)}`)}`);
}

export function loadAndWarn(file: string | undefined): Config {
  const { config, warnings } = loadConfig(file);
  for (const warning of warnings) console.error(`plumbago: warning: ${warning}`);
  return config;
}

export function byteSize(bytes: number): string {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log2(bytes) / 10)));
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${['bytes', 'KiB', 'MiB', 'GiB', 'TiB'][power]!}`;
}
