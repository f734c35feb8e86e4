import { spawn, type ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

export interface DaemonOptions {
  readonly file: string;
  readonly args: readonly string[];
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Asked again and again after the start. A rejection counts as "not yet". */
  readonly isUp: () => Promise<boolean>;
  /** Deleted if this process dies without stopping the daemon. */
  readonly scratch?: string;
}

const START_TIMEOUT_MS = 90_000;
const OUTPUT_KEPT = 65_536;

/** A shell script. Its input closes when this process ends for any reason, and it then kills the daemon's group. */
const WATCHDOG = 'read _; kill -9 "-$1"; [ -z "$2" ] || { sleep 1; rm -rf "$2"; }';

/** A server in a child process that cannot outlive this one. */
export class Daemon {
  #child: ChildProcess | undefined;
  #output = '';
  #exit: Promise<number | null> = Promise.resolve(null);

  constructor(private readonly options: DaemonOptions) {}

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  /** The end of what it wrote to stdout and stderr. */
  get output(): string {
    return this.#output;
  }

  /** The exit code of the latest run, once it ends; null if a signal ended it. */
  get exit(): Promise<number | null> {
    return this.#exit;
  }

  async start(): Promise<void> {
    const { file, isUp } = this.options;
    this.#spawn();
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!(await isUp().catch(() => false))) {
      if (!this.#child || Date.now() > deadline) {
        await this.kill();
        throw new Error(`${file} did not start:\n${this.#output.slice(-2000)}`);
      }
      await sleep(25);
    }
  }

  async kill(): Promise<void> {
    try {
      if (this.pid) process.kill(-this.pid, 'SIGKILL');
    } catch {
      this.#child?.kill('SIGKILL');
    }
    await this.#exit;
  }

  #spawn(): void {
    const { file, args, env, scratch = '' } = this.options;
    const child = spawn(file, args, {
      env: { ...process.env, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const keep = (text: unknown): void => {
      this.#output = (this.#output + String(text)).slice(-OUTPUT_KEPT);
    };
    child.stdout.on('data', keep);
    child.stderr.on('data', keep);
    child.on('error', keep);

    const watchdog = child.pid
      ? spawn('/bin/sh', ['-c', WATCHDOG, 'watchdog', String(child.pid), scratch], {
          detached: true,
          stdio: ['pipe', 'ignore', 'ignore'],
        }).on('error', keep)
      : undefined;
    this.#child = child;
    this.#exit = new Promise((resolve) => {
      child.on('close', (code) => {
        watchdog?.kill('SIGKILL');
        this.#child = undefined;
        resolve(code);
      });
    });
  }
}
