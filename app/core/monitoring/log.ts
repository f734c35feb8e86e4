import { openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino, type Logger } from 'pino';
import { messageOf } from '../../../src/base/failure.js';
import type { LogSettings } from '../../config/logging.js';

const STDOUT = 1;
const FLUSH_MS = 50;
const CLOSE_TIMEOUT_MS = 5000;
/** A pipe keeps writes up to 4,096 bytes whole, so the workers' lines do not mix. */
const BATCH_LENGTH = 3000;
/** If nothing reads the log, lines beyond this are dropped rather than stall the server. */
const BACKLOG_BYTES = 16 * 2 ** 20;

type Destination = ReturnType<typeof pino.destination>;

/**
 * Writes what is left and closes. If that fails, as on a full disk, the rest is dropped: at exit, pino would retry it
 * for ever.
 */
function finish(destination: Destination): Promise<void> {
  return new Promise((resolve) => {
    const giveUp = (): void => {
      destination.destroy();
      resolve();
    };
    destination.once('close', resolve).once('error', giveUp).end();
  });
}

/** The log: JSON lines, written in batches. `configure` reopens its file, for log rotation. */
export class LogOutput {
  readonly logger: Logger;
  #stdout: Destination | undefined;
  #file: Destination | undefined;
  /** Includes files that were rotated away and still have lines to write. */
  readonly #unclosed = new Set<Destination>();
  #batch = '';
  #timer: NodeJS.Timeout | undefined;

  constructor() {
    const options = {
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level: string) => ({ level }) },
    };
    this.logger = pino(options, { write: (line) => this.#add(line) });
  }

  get toFile(): boolean {
    return this.#file !== undefined;
  }

  /** Returns a warning if the file cannot be written, in which case the log goes to standard output. */
  configure({ level, file }: Pick<LogSettings, 'level' | 'file'>): string | undefined {
    this.#flush();
    if (this.#file) void finish(this.#file);
    this.#file = undefined;
    this.logger.level = level;
    try {
      if (file !== undefined) this.#file = this.#open(openSync(file, 'a'));
      return undefined;
    } catch (error) {
      return `Logging to standard output, since the log file cannot be written: ${messageOf(error)}`;
    }
  }

  /** Resolves once everything is written, or it is clear that nothing reads the log. */
  async close(): Promise<void> {
    clearTimeout(this.#timer);
    this.#flush();
    const current = [this.#file, this.#stdout].filter((destination) => destination !== undefined);
    this.#file = this.#stdout = undefined;
    const waiting = new AbortController();
    const timeout = sleep(CLOSE_TIMEOUT_MS, undefined, waiting).catch(() => undefined);
    await Promise.race([Promise.all(current.map(finish)), timeout]);
    waiting.abort();
    for (const destination of this.#unclosed) destination.destroy();
  }

  #open(fd: number): Destination {
    const destination = pino.destination({ fd, sync: false, maxWrite: 4096, maxLength: BACKLOG_BYTES });
    this.#unclosed.add(destination);
    const complain = ({ message }: Error): void => {
      if (fd !== STDOUT) process.stderr.write(`plumbago: the log cannot be written: ${message}\n`);
    };
    return destination
      .once('error', complain)
      .on('error', () => undefined)
      .on('close', () => this.#unclosed.delete(destination));
  }

  #add(line: string): void {
    if (this.#batch.length + line.length > BATCH_LENGTH) this.#flush();
    this.#batch += line;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#flush();
    }, FLUSH_MS);
  }

  #flush(): void {
    if (this.#batch) (this.#file ?? (this.#stdout ??= this.#open(STDOUT))).write(this.#batch);
    this.#batch = '';
  }
}
