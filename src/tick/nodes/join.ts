import { getOrInsert } from '../../base/collections.js';
import { type Message, sizeOf } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import { perSeries } from '../data/series.js';
import { type Nanos, round } from '../data/time.js';
import { type Behaviour, defineNode, type NodeContext, perGroup } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { checkPrefixes, checkSameEdges } from './checks.js';
import { merger } from './join-merge.js';
import { RunWatch } from './join-runs.js';
import { type JoinGroup, JoinSets } from './join-sets.js';

function describeWaits(awaited: Iterable<string | undefined>): string | undefined {
  const counts = new Map<string, number>();
  for (const parent of awaited) if (parent) counts.set(parent, (counts.get(parent) ?? 0) + 1);
  const waits = [...counts].map(([parent, count]) => `${parent} in ${count} group${count === 1 ? '' : 's'}`);
  return waits.length > 0 ? `waiting for ${waits.join(', and for ')}` : undefined;
}

function joinEqualGroups(sets: JoinSets, tolerance: Nanos, node: NodeContext): Behaviour {
  const runs = new RunWatch(node);
  return perGroup(() => sets.newGroup(), {
    onMessage(message, group, parent) {
      const time = round(message.time, tolerance);
      const { emittedAt, reached } = group;
      const isPassed =
        emittedAt !== undefined && (time < emittedAt || (time === emittedAt && reached[parent] !== time));
      if (isPassed && node.isLate())
        throw new PointFault('a late point missed the set of its time, which the other parents had passed');
      runs.saw(message, parent, message.series.group);
      sets.put(group, parent, message, time);
      sets.reach(group, parent, time);
    },
    onBarrier(barrier, group, parent) {
      sets.reach(group, parent, round(barrier.time, tolerance));
      if (barrier.deletes) sets.flush(group);
    },
    onRunEnd(run, groups) {
      const isEmpty = runs.end(run);
      for (const group of groups) {
        const key = group.sets[0]?.messages.find(Boolean)?.series.group;
        if (key !== undefined) sets.giveUpOn(group, (parent) => isEmpty(parent, key), runs.fieldNames);
      }
    },
    onEnd: (groups) => [...groups].forEach((group) => sets.flush(group)),
    onRestore: (group) => sets.weigh(group),
    onForget: (group) => sets.drop(group),
    waiting: (groups) => describeWaits([...groups].map((group) => sets.awaited(group))),
  });
}

interface Arrival {
  readonly parent: number;
  readonly message: Message;
  readonly time: Nanos;
}

/** What has the same values of the `on` tags. A coarse message is joined with every finer one of its time. */
interface Family {
  readonly coarse: Arrival[];
  readonly fine: Arrival[];
  readonly reached: (Nanos | undefined)[];
  /** Its finer groups that have open sets. */
  readonly members: Map<string, JoinGroup>;
}

function joinOnTags(sets: JoinSets, tolerance: Nanos, on: readonly string[], node: NodeContext): Behaviour {
  const coarsen = perSeries(['on', on], (series) =>
    series.groupSeries.withGrouping({ byName: series.grouping.byName, dimensions: on }),
  );
  const add = (family: Family, fine: Arrival, partners: readonly Arrival[]): void => {
    const { series } = fine.message;
    const group = getOrInsert(family.members, series.group, () => sets.newGroup());
    sets.put(group, fine.parent, fine.message, fine.time);
    for (const { parent, message } of partners)
      sets.put(group, parent, message.withSeries(series.groupSeries.withName(message.series.name)), fine.time);
    sets.reach(group, fine.parent, fine.time);
    if (group.sets.length === 0) family.members.delete(series.group);
  };
  const takeWhile = (arrivals: Arrival[], holds: (arrival: Arrival) => boolean): Arrival[] => {
    const end = arrivals.findIndex((arrival) => !holds(arrival));
    const taken = arrivals.splice(0, end < 0 ? arrivals.length : end);
    for (const { message } of taken) node.hold(-sizeOf(message));
    return taken;
  };
  const awaited = ({ fine: [oldest], reached }: Family): string | undefined =>
    oldest && node.parents.find((_, i) => i !== oldest.parent && (reached[i] ?? oldest.time) <= oldest.time);
  let fullest: Family | undefined;
  const makeRoom = (grown: Family): void => {
    const size = ({ coarse, fine }: Family): number => coarse.length + fine.length;
    if (!fullest || size(grown) > size(fullest)) fullest = grown;
    if (node.hold(0)) return;
    const family = fullest;
    node.fail(overflow(node, `it no longer waits for ${awaited(family) ?? 'the finer groups'}`));
    const oldest = family.fine[0] ?? family.coarse[0];
    for (const fine of takeWhile(family.fine, (each) => each === oldest)) add(family, fine, []);
    takeWhile(family.coarse, (each) => each === oldest);
  };
  const newFamily = (): Family => ({
    coarse: [],
    fine: [],
    reached: node.parents.map(() => undefined),
    members: new Map(),
  });
  const runs = new RunWatch(node);
  return perGroup(newFamily, {
    groupOf: (series) => coarsen(series).group,
    onMessage(message, family, parent) {
      const arrival = { parent, message, time: round(message.time, tolerance) };
      runs.saw(message, parent, coarsen(message.series).group);
      family.reached[parent] = arrival.time;
      const isPassed = ({ time }: Arrival): boolean =>
        family.reached.every((reached) => reached !== undefined && reached > time);
      const isFine = message.series.grouping.dimensions.length > on.length;
      const partners = isFine ? family.coarse.filter(({ time }) => time === arrival.time) : [];
      if (partners.length === 0) {
        (isFine ? family.fine : family.coarse).push(arrival);
        node.hold(sizeOf(message));
      }
      for (const fine of takeWhile(family.fine, isPassed)) add(family, fine, []);
      takeWhile(family.coarse, isPassed);
      if (partners.length > 0) add(family, arrival, partners);
      else if (!isFine)
        for (const fine of takeWhile(family.fine, ({ time }) => time === arrival.time)) add(family, fine, [arrival]);
      makeRoom(family);
    },
    onRunEnd(run, families) {
      const isEmpty = runs.end(run);
      for (const family of families) {
        const isAlone = ({ parent, message }: Arrival): boolean =>
          node.parents.every((_, i) => i === parent || isEmpty(i, coarsen(message.series).group));
        for (const fine of takeWhile(family.fine, isAlone)) {
          add(family, fine, []);
          const group = family.members.get(fine.message.series.group);
          if (group) sets.giveUpOn(group, () => true, runs.fieldNames);
        }
      }
    },
    onEnd(families) {
      for (const { members } of families) for (const group of members.values()) sets.flush(group);
    },
    onForget({ coarse, fine, members }) {
      for (const arrivals of [coarse, fine]) takeWhile(arrivals, () => true);
      for (const group of members.values()) sets.drop(group);
    },
    waiting: (families) => describeWaits([...families].map(awaited)),
  });
}

export const join = defineNode({
  name: 'join',
  doc: "Joins the points that its parents give for the same group and time. An incomplete set is held until every parent has passed its time; the task's status names the parent that is awaited.",
  example:
    "var errors = stream|from().measurement('errors')\nstream|from().measurement('requests')|join(errors).as('requests', 'errors').tolerance(1s).fill(0)",
  args: { others: t.many(t.node) },
  properties: {
    as: p.value(t.many(t.string), [], "A prefix for each parent's fields."),
    delimiter: p.value(t.string, '.', 'Goes after the prefix.'),
    tolerance: p.value(t.duration, 0n, 'Rounds times to a multiple of this first.'),
    fill: p.value(t.scalar, 'none', "A number or `'null'` for an absent parent's fields; `'none'` drops the set."),
    on: p.value(
      t.many(t.string),
      [],
      'Joins a parent that is grouped by only these tags with one that is grouped by more.',
    ),
    streamName: p.value(t.string, '', "The measurement name; by default the first parent's."),
  },
  statistics: ['unmatched'],
  check({ as, delimiter, fill }, checker) {
    checkPrefixes(as, checker.parents.length, delimiter, checker);
    checkSameEdges(checker);
    if (typeof fill === 'string' && fill !== 'null' && fill !== 'none')
      checker.block(".fill() takes a number, 'null' or 'none'", 'fill');
  },
  create({ as, delimiter, tolerance, fill: written, on, streamName }, node) {
    const fill =
      typeof written === 'number' || typeof written === 'bigint' ? written : written === 'null' ? null : undefined;
    const sets = new JoinSets(
      node,
      merger({ prefixes: as.map((name) => name + delimiter), streamName, tolerance, fill }),
    );
    return on.length > 0 ? joinOnTags(sets, tolerance, on, node) : joinEqualGroups(sets, tolerance, node);
  },
});
