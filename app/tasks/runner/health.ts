import type { Logger } from 'pino';

export type ProblemKind = 'feed' | 'late' | 'query' | 'receiver' | 'storage' | 'file' | 'start' | 'limit';

/** Something that keeps tasks from doing their work, for as long as it lasts. */
export interface Problem {
  readonly kind: ProblemKind;
  readonly message: string;
  /** The tasks that it affects. */
  readonly tasks: readonly string[];
  /** In epoch seconds. */
  readonly since: number;
}

/** What is wrong now. The start and the end of each problem are logged, and told to `announce`. */
export class Health {
  readonly #problems = new Map<string, Problem & { expiresAt: number }>();

  constructor(
    private readonly log: Logger,
    private readonly announce: (problem: Problem, hasEnded: boolean) => void,
  ) {}

  get problems(): Problem[] {
    return [...this.#problems.values()].map(({ kind, message, tasks, since }) => ({ kind, message, tasks, since }));
  }

  /** `lastsMs` is for what happens at a moment, and has no end of its own. */
  report(kind: ProblemKind, subject: string, tasks: Iterable<string>, message: string, lastsMs = Infinity): void {
    const key = `${kind} ${subject}`;
    const known = this.#problems.get(key);
    const problem = {
      kind,
      message,
      tasks: [...tasks].filter(Boolean),
      since: known?.since ?? Math.floor(Date.now() / 1000),
    };
    this.#problems.set(key, { ...problem, expiresAt: Date.now() + lastsMs });
    if (known && (kind !== 'file' || known.message === message)) return;
    this.log.error({ tasks: problem.tasks }, message);
    this.announce(problem, false);
  }

  clear(kind: ProblemKind, subject: string): void {
    const key = `${kind} ${subject}`;
    const problem = this.#problems.get(key);
    if (!problem) return;
    this.#problems.delete(key);
    if (problem.expiresAt !== Infinity) return;
    this.log.info({ tasks: problem.tasks }, `No longer so: ${problem.message}`);
    this.announce(problem, true);
  }

  has(kind: ProblemKind, subject: string): boolean {
    return this.#problems.has(`${kind} ${subject}`);
  }

  subjects(kind: ProblemKind): string[] {
    return [...this.#problems.keys()]
      .filter((key) => key.startsWith(`${kind} `))
      .map((key) => key.slice(kind.length + 1));
  }

  /** Drops, without a word, the problems that concern only a task that has stopped. */
  forgetTask(id: string): void {
    for (const [key, { kind, tasks }] of this.#problems)
      if (kind !== 'file' && tasks.length === 1 && tasks[0] === id) this.#problems.delete(key);
  }

  expire(): void {
    for (const [key, { expiresAt }] of this.#problems) if (expiresAt < Date.now()) this.#problems.delete(key);
  }
}
