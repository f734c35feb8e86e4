import { getOrInsert } from '../../base/collections.js';
import type { FiringAlert } from '../alerts/level-table.js';
import type { Series } from '../data/series.js';
import type { Behaviour, NodeContext } from '../engine/definition.js';
import { deadmanIntervalOf } from '../engine/lineage.js';
import type { AlertEvents } from './alert-events.js';

/** `groupBy` passes a run's batches on only at the next run. */
const RUNS_TO_JUDGE = 2;
export const CLEARED = 'it was cleared';
export const NO_SUCH_ALERT = 'its task was edited, and no longer has this alert';

/** Tells whether a group is made of any of these series. Tags that none of them has were added by the script. */
function groupFinder(listed: readonly Series[]): (group: Series) => boolean {
  const known = new Set(listed.flatMap(({ tags }) => Object.keys(tags)));
  const valuesByKeys = new Map<string, Set<string>>();
  return (group) => {
    const keys = group.grouping.dimensions.filter((key) => known.has(key));
    const valuesOf = ({ tags }: Series): string => JSON.stringify(keys.map((key) => tags[key] ?? ''));
    return getOrInsert(valuesByKeys, JSON.stringify(keys), () => new Set(listed.map(valuesOf))).has(valuesOf(group));
  };
}

/** Ends the alerts of one node that no point will end: after an edit, when their series is gone, or after long silence. */
export class AlertEndings {
  readonly #firing: ReadonlyMap<string, FiringAlert>;
  /** When each firing group was last judged, in the node's `activeSeconds`. */
  readonly #judgedAt: Map<string, number>;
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
    const { source, ports } = this.node;
    this.#judgedAt.set(alert.event.group, this.node.activeSeconds());
    if (alert.source !== source) ports.levels.amend([alert], () => ({ ...alert, source }));
  }

  readonly hooks: Pick<Behaviour, 'onClear' | 'onEdited' | 'onRunEnd' | 'onSweep'> = {
    onClear: (group) => {
      const alert = this.#firing.get(group);
      if (!alert) return;
      this.#end(alert, CLEARED);
      // Otherwise a deadman would miss a retired host again.
      if (deadmanIntervalOf(this.node.planned) !== undefined) this.node.forgetEverywhere(group);
    },
    onEdited: (groupsOf) => {
      for (const alert of [...this.#firing.values()]) {
        const { data, group, id } = alert.event;
        const groups = alert.cause && groupsOf(alert.cause, data.series);
        // With the same source, only a change of the task's databases can have cut the group off.
        if (groups && (alert.source === this.node.source ? groups.size === 0 : !groups.has(group))) {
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
      for (const group of this.#judgedAt.keys()) if (!this.#firing.has(group)) this.#judgedAt.delete(group);
      for (const [group, alert] of [...this.#firing]) {
        if (getOrInsert(this.#judgedAt, group, () => this.node.activeSeconds()) < idleSince)
          this.#end(alert, 'it has had no data for so long that it is forgotten (tasks.forget_after)');
      }
    },
  };

  #end(alert: FiringAlert, reason: string): void {
    this.#judgedAt.delete(alert.event.group);
    this.node.ports.levels.end(alert, reason, this.node.now());
    this.ended(alert);
  }
}
