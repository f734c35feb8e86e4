import { HOUR, MINUTE, type Seconds } from '../../src/base/time.js';
import { showProgress } from './terminal.js';

/** On a terminal the line is rewritten. In a pipe or a log, each report is a line of its own. */
const REPORT_EVERY_MS = { terminal: 200, log: 10_000 };

/** Shows how far a long job has got, and how long the rest will take at its pace so far. */
export class Progress {
  readonly #began = performance.now();
  #reported = this.#began;

  constructor(
    private readonly label: string,
    private readonly total: number,
  ) {}

  get seconds(): Seconds {
    return (performance.now() - this.#began) / 1000;
  }

  /** `current` says what is being done now. */
  update(done: number, current = ''): void {
    const { isTTY } = process.stderr;
    if (done === 0 || performance.now() - this.#reported < REPORT_EVERY_MS[isTTY ? 'terminal' : 'log']) return;
    this.#reported = performance.now();
    const share = Math.min(1, done / this.total);
    const text = `${this.label}: ${Math.floor(share * 100)}%, ${roughDuration(this.seconds * (1 / share - 1))} left${current && `, at ${current}`}`;
    if (isTTY) showProgress(text);
    else console.error(text);
  }

  /** Call it before printing anything else. */
  clear(): void {
    showProgress('');
  }
}

export function roughDuration(seconds: Seconds): string {
  if (seconds < 2 * MINUTE) return `${Math.ceil(seconds)} s`;
  return seconds < 2 * HOUR ? `${Math.round(seconds / MINUTE)} min` : `${(seconds / HOUR).toFixed(1)} h`;
}
