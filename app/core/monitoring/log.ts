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

function destinationFor(fd: number): Destination {
  return pino.destination({ fd, sync: false, maxWrite: 4096, maxLength: BACKLOG_BYTES }).on('error', () => undefined);
}

/** The log: JSON lines, written in batches. `configure` reopens its file, for log rotation. */
export class LogOutput {
  readonly logger: Logger;
  #stdout: Destination | undefined;
  #file: Destination | undefined;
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
    this.#file?.end();
    this.#file = undefined;
    this.logger.level = level;
    try {
      if (file !== undefined) this.#file = destinationFor(openSync(file, 'a'));
      return undefined;
    } catch (error) {
      return `Logging to standard output, since the log file cannot be written: ${messageOf(error)}`;
    }
  }

  /** Resolves once everything is written, or it is clear that nothing reads the log. */
  async close(): Promise<void> {
    clearTimeout(this.#timer);
    this.#flush();
    const open = [this.#file, this.#stdout].filter((destination) => destination !== undefined);
    this.#file = this.#stdout = undefined;
    const written = Promise.all(
      open.map(
        (destination) => new Promise((resolve) => destination.once('close', resolve).once('error', resolve).end()),
      ),
    );
    await Promise.race([written, sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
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
    if (this.#batch) (this.#file ?? (this.#stdout ??= destinationFor(STDOUT))).write(this.#batch);
    this.#batch = '';
  }
}
