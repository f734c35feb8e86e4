import { createHash } from 'node:crypto';
import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import type { Level } from '../../../src/tick/alerts/event.js';
import type { LevelTable } from '../../../src/tick/alerts/level-table.js';
import { Point } from '../../../src/tick/data/messages.js';
import { emptyRecord, recordOf } from '../../../src/tick/data/records.js';
import { SeriesIdentity } from '../../../src/tick/data/series.js';
import { fromMilliseconds } from '../../../src/tick/data/time.js';
import { escapeHtml } from '../../../src/tick/templates/escape.js';
import { OWN_TOPIC } from '../notify/labels.js';

/** A problem must last this long to raise an alert, and be gone as long to end it. */
const SETTLING_MS = 10_000;
const DATA_PATIENCE_MS = 300_000;
/** After a start, a problem that is still there needs this long to show again. */
const STARTING_MS = 30_000;
const AUDIENCE = { topics: [OWN_TOPIC], handlers: [] };

export interface OwnProblem {
  readonly kind: string;
  /** Tells it from others of its kind. */
  readonly subject: string;
  readonly level: Level;
  readonly message: string;
  /** The server is well, and a task's points are not what its script expects. They may yet come. */
  readonly isAboutData?: boolean;
}

function seriesOf({ kind, subject }: OwnProblem, server: string): SeriesIdentity {
  const problem = createHash('sha256').update(subject).digest('hex').slice(0, 8);
  return SeriesIdentity.ofBatch(OWN_TOPIC, recordOf(Object.entries({ server, kind, problem })), false);
}

/** Raises an alert on the topic `plumbago` for each of the server's own problems. */
export class OwnAlerts {
  /** By group, in `Clock.elapsed`. */
  readonly #presentSince = new Map<string, number>();
  readonly #endsAt = new Map<string, number>();
  readonly #startedAt: number;

  constructor(
    private readonly levels: LevelTable,
    private readonly clock: Clock,
  ) {
    this.#startedAt = clock.elapsed();
  }

  update(problems: readonly OwnProblem[], server: string): void {
    const [elapsed, firing] = [this.clock.elapsed(), this.levels.ofNode('', '')];
    const present = new Set<string>();
    for (const problem of problems) {
      const series = seriesOf(problem, server);
      present.add(series.group);
      const since = getOrInsert(this.#presentSince, series.group, () => elapsed);
      if (!firing.has(series.group) && elapsed - since >= (problem.isAboutData ? DATA_PATIENCE_MS : SETTLING_MS))
        this.#raise(problem, series);
    }
    for (const group of this.#presentSince.keys()) if (!present.has(group)) this.#presentSince.delete(group);
    for (const group of this.#endsAt.keys()) if (present.has(group) || !firing.has(group)) this.#endsAt.delete(group);
    for (const [group, alert] of [...firing]) {
      if (present.has(group)) continue;
      const endsAt = getOrInsert(this.#endsAt, group, () =>
        Math.max(elapsed + SETTLING_MS, this.#startedAt + STARTING_MS),
      );
      if (elapsed >= endsAt)
        this.levels.end(alert, `this is no longer so: ${alert.event.message}`, fromMilliseconds(this.clock.now()));
    }
  }

  #raise({ level, message: text }: OwnProblem, series: SeriesIdentity): void {
    const { name, group, tags } = series;
    const time = fromMilliseconds(this.clock.now());
    const message = `Plumbago on ${tags.server!}: ${text}`;
    const data = new Point(series, emptyRecord(), time);
    const event = {
      ...{ id: [name, tags.server, tags.kind, tags.problem].join(':'), message, details: escapeHtml(message) },
      ...{ time, duration: 0n, level, previousLevel: 'OK' as const, recoverable: true },
      ...{ task: '', node: '', name, group, tags, fields: data.fields, data },
    };
    this.levels.record({ event, since: time, audience: AUDIENCE, source: '', cause: undefined, isInhibited: false });
  }
}
