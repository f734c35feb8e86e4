import type { Logger } from 'pino';
import type { Clock } from '../../../src/base/clock.js';

/** A problem that is back this soon after its end is logged and announced only once it has lasted as long. */
const FLAPPING_MS = 60_000;

export type ProblemKind =
  'feed' | 'late' | 'query' | 'receiver' | 'storage' | 'file' | 'start' | 'limit' | 'clock' | 'input';

/** Something that keeps tasks from doing their work, for as long as it lasts. */
export interface Problem {
  readonly kind: ProblemKind;
  /** Tells it from others of its kind. */
  readonly subject: string;
  readonly message: string;
  /** The tasks that it affects. */
  readonly tasks: readonly string[];
  /** In epoch seconds. */
  readonly since: number;
  readonly isQuiet?: boolean | undefined;
  /** It is still shown, but has been made good. */
  readonly isMended?: boolean | undefined;
}

/** For those who may not read scripts. The fault of a file can quote it, with its secrets. */
export function withoutQuotes(problem: Problem): Problem {
  const { kind, subject } = problem;
  const what = subject ? `${subject} in the load directory` : 'The load directory';
  return kind === 'file' ? { ...problem, message: `${what} cannot be loaded. The log says why` } : problem;
}

export interface ReportOptions {
  /** For what happens at a moment, and has no end of its own. */
  readonly lastsMs?: number;
  /** It is about writing to InfluxDB, so it is logged and shown, but is no event. */
  readonly isQuiet?: boolean;
}

interface RecordedProblem extends ReportOptions {
  readonly kind: ProblemKind;
  readonly subject: string;
  readonly since: number;
  readonly tasks: Set<string>;
  message: string;
  reportedAt: number;
  isMended?: boolean;
  /** Not before this time is it announced. */
  readonly dueAt: number;
  /** As it was announced. Unset until then. */
  announced?: Problem;
}

const toProblem = ({ kind, subject, message, tasks, since, isQuiet, isMended }: RecordedProblem): Problem => ({
  kind,
  subject,
  message,
  isQuiet,
  isMended,
  tasks: [...tasks],
  since,
});

/** What is wrong now. The start and the end of each problem are logged, and told to `announce`. */
export class Health {
  readonly #problems = new Map<string, RecordedProblem>();
  readonly #endedAt = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
    private readonly announce: (problem: Problem, hasEnded: boolean) => void,
  ) {}

  get problems(): Problem[] {
    return [...this.#problems.values()].map(toProblem);
  }

  /** Each names only this task. */
  of(task: string): Problem[] {
    const own = [...this.#problems.values()].filter(({ tasks }) => tasks.has(task));
    return own.map(({ kind, subject, message, since }) => ({ kind, subject, message, tasks: [task], since }));
  }

  report(
    kind: ProblemKind,
    subject: string,
    tasks: Iterable<string>,
    message: string,
    options: ReportOptions = {},
  ): void {
    const known = this.#open(kind, subject, message, options);
    known.tasks.clear();
    for (const task of tasks) if (task) known.tasks.add(task);
  }

  /** Adds a task to a problem that many can have at once, such as an outage. It ends when the last has left. */
  join(kind: ProblemKind, subject: string, task: string, message: string): void {
    this.#open(kind, subject, message, {}).tasks.add(task);
  }

  leave(kind: ProblemKind, subject: string, task: string): void {
    const tasks = this.#problems.get(`${kind} ${subject}`)?.tasks;
    if (tasks?.size === 1 && tasks.has(task)) this.clear(kind, subject);
    else tasks?.delete(task);
  }

  clear(kind: ProblemKind, subject: string): void {
    const known = this.#problems.get(`${kind} ${subject}`);
    if (!known) return;
    this.#problems.delete(`${kind} ${subject}`);
    const problem = this.#announceStart(known);
    if (known.lastsMs !== undefined) return;
    if (kind !== 'file') this.#endedAt.set(`${kind} ${subject}`, this.clock.elapsed());
    if (!problem) return;
    this.log.info({ tasks: problem.tasks }, `No longer so: ${problem.message}`);
    if (!known.isQuiet) this.announce(problem, true);
  }

  markMended(kind: ProblemKind, subject: string): void {
    const known = this.#problems.get(`${kind} ${subject}`);
    if (known) known.isMended = true;
  }

  has(kind: ProblemKind, subject: string): boolean {
    return this.#problems.has(`${kind} ${subject}`);
  }

  subjects(kind: ProblemKind): string[] {
    return [...this.#problems.values()].filter((known) => known.kind === kind).map(({ subject }) => subject);
  }

  /** Takes a task that has stopped out of its problems, but for those that outlast its running. */
  forgetTask(id: string): void {
    for (const { kind, subject } of this.#problems.values())
      if (kind !== 'file' && kind !== 'receiver') this.leave(kind, subject, id);
  }

  /** Announces the new problems, which have had a moment to gather their tasks, and drops those that have expired. */
  update(): void {
    for (const [key, time] of this.#endedAt) if (this.clock.elapsed() - time > FLAPPING_MS) this.#endedAt.delete(key);
    for (const [key, known] of this.#problems) {
      this.#announceStart(known);
      if (this.clock.elapsed() > known.reportedAt + (known.lastsMs ?? Infinity)) this.#problems.delete(key);
    }
  }

  #open(kind: ProblemKind, subject: string, message: string, options: ReportOptions): RecordedProblem {
    const key = `${kind} ${subject}`;
    let known = this.#problems.get(key);
    // A file that is still wrong in another way has been edited, and its editor is watching the log.
    if (!known || (kind === 'file' && known.message !== message)) {
      const since = known?.since ?? Math.floor(this.clock.now() / 1000);
      const dueAt = this.#endedAt.has(key) ? this.clock.elapsed() + FLAPPING_MS : -Infinity;
      known = { ...options, dueAt, kind, subject, since, message, tasks: new Set(), reportedAt: 0 };
      this.#problems.set(key, known);
    }
    known.message = message;
    known.isMended = false;
    known.reportedAt = this.clock.elapsed();
    return known;
  }

  #announceStart(known: RecordedProblem): Problem | undefined {
    if (known.announced || this.clock.elapsed() < known.dueAt) return known.announced;
    known.announced = toProblem(known);
    this.log.error({ tasks: known.announced.tasks }, known.message);
    if (!known.isQuiet) this.announce(known.announced, false);
    return known.announced;
  }
}
