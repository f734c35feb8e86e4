import { getOrInsert } from '../../base/collections.js';
import { type FiringAlert, isMixedWith } from '../alerts/level-table.js';
import type { SeriesIdentity } from '../data/series.js';
import { toSeconds } from '../data/time.js';
import type { Behaviour, NodeContext } from '../engine/definition.js';
import { deadmanIntervalOf, longestIntervalOf } from '../engine/lineage.js';
import type { AlertEvents } from './alert-events.js';

/** `groupBy` passes a run's batches on only at the next run. */
const RUNS_TO_JUDGE = 2;
const LEAST_DOUBT_SECONDS = 60;
export const NO_SUCH_ALERT = 'its task was edited, and no longer has this alert';

/** Tells whether a group is made of any of these series. Tags that none of them has were added by the script. */
function groupFinder(listed: readonly SeriesIdentity[]): (group: SeriesIdentity) => boolean {
  const known = new Set(listed.flatMap(({ tags }) => Object.keys(tags)));
  const valuesByKeys = new Map<string, Set<string>>();
  return (group) => {
    const keys = group.grouping.dimensions.filter((key) => known.has(key));
    const valuesOf = ({ tags }: SeriesIdentity): string => JSON.stringify(keys.map((key) => tags[key] ?? ''));
    return getOrInsert(valuesByKeys, JSON.stringify(keys), () => new Set(listed.map(valuesOf))).has(valuesOf(group));
  };
}

/** Ends the alerts of one node that no point will end: after an edit, when their series is gone, or after long silence. */
export class AlertEndings {
  readonly #firing: ReadonlyMap<string, FiringAlert>;
  /** When each firing group was last judged, in the node's `activeSeconds`. */
  readonly #judgedAt: Map<string, number>;
  /** The groups of several series, of which an edit has left out at least one. */
  readonly #doubted = new Set<string>();
  #runs = 0;

  constructor(
    private readonly node: NodeContext,
    private readonly events: AlertEvents,
    private readonly ended: (alert: FiringAlert) => void,
  ) {
    this.#firing = node.ports.levels.ofNode(node.task, node.name);
    this.#judgedAt = node.state(new Map<string, number>());
  }

  /** A point of this firing group has been judged, so the group is neither silent nor edited away. */
  judged(alert: FiringAlert): void {
    const { source, ports, cause } = this.node;
    this.#judgedAt.set(alert.event.group, this.node.activeSeconds());
    this.#doubted.delete(alert.event.group);
    const isMixed = this.node.isMixed || isMixedWith(alert, cause);
    if (alert.source !== source || isMixed !== (alert.isMixed ?? false))
      ports.levels.amend([alert], () => ({ ...alert, source, isMixed }));
  }

  secondsUnjudged({ event }: FiringAlert): number {
    return this.node.activeSeconds() - (this.#judgedAt.get(event.group) ?? -Infinity);
  }

  readonly hooks: Pick<Behaviour, 'onClear' | 'onEdited' | 'onRunEnd' | 'onSweep'> = {
    onClear: (group, reason) => {
      const alert = this.#firing.get(group);
      if (!alert) return;
      this.#end(alert, reason);
      // Otherwise a deadman would miss a retired host again.
      if (deadmanIntervalOf(this.node.planned) !== undefined) this.node.forgetEverywhere(group);
    },
    onEdited: (groupsOf) => {
      for (const alert of [...this.#firing.values()]) {
        const { data, group, id } = alert.event;
        const isLeftOut = (known: SeriesIdentity): boolean => {
          const groups = alert.cause && groupsOf(alert.cause, known);
          // With the same source, only a change of the task's databases can have cut the group off.
          return (
            groups !== undefined &&
            (alert.source === this.node.source ? groups.size === 0 : !groups.has(data.series.group))
          );
        };
        if (alert.isMixed && isLeftOut(alert.cause ?? data.series)) {
          this.#doubted.add(group);
          this.#judgedAt.set(group, this.node.activeSeconds());
        }
        if (isLeftOut(alert.isMixed ? data.series.groupSeries : data.series)) {
          this.#end(alert, NO_SUCH_ALERT);
          this.node.forgetEverywhere(group);
        } else if (data.series.name && this.events.idOf(data.series) !== id) this.#end(alert, NO_SUCH_ALERT);
      }
    },
    onRunEnd: ({ listed, listsEverySeries }) => {
      // The absence of a series is what a deadman is about.
      if (!listed || this.#firing.size === 0 || deadmanIntervalOf(this.node.planned) !== undefined) return;
      const isListed = groupFinder(listed);
      this.#runs++;
      for (const alert of [...this.#firing.values()]) {
        const isGone = !isListed(alert.event.data.series);
        if (alert.source !== this.node.source && (isGone || this.#runs >= RUNS_TO_JUDGE))
          this.#end(alert, NO_SUCH_ALERT);
        else if (isGone && listsEverySeries) this.#end(alert, 'its target no longer returns this series');
      }
    },
    onSweep: (idleSince) => {
      const now = this.node.activeSeconds();
      const patience = LEAST_DOUBT_SECONDS + RUNS_TO_JUDGE * toSeconds(longestIntervalOf(this.node.planned));
      for (const group of this.#judgedAt.keys()) if (!this.#firing.has(group)) this.#judgedAt.delete(group);
      for (const [group, alert] of [...this.#firing]) {
        const judgedAt = getOrInsert(this.#judgedAt, group, () => now);
        if (this.#doubted.has(group) && now - judgedAt > patience) this.#end(alert, NO_SUCH_ALERT);
        else if (judgedAt < idleSince && this.node.repeatedAt(group) < idleSince)
          this.#end(alert, 'it has had no data for so long that it is forgotten (tasks.forget_after)');
      }
    },
  };

  #end(alert: FiringAlert, reason: string): void {
    this.#judgedAt.delete(alert.event.group);
    this.#doubted.delete(alert.event.group);
    this.node.ports.levels.end(alert, reason, this.node.now());
    this.ended(alert);
  }
}
