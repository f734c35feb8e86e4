import type { Level } from '../../../src/tick/alerts/event.js';
import { LEVELS } from '../../../src/tick/alerts/event.js';
import type { FiringAlert } from '../../../src/tick/alerts/level-table.js';
import type { EventState } from '../../../src/tick/alerts/topics.js';
import { Point } from '../../../src/tick/data/messages.js';
import { emptyRecord } from '../../../src/tick/data/records.js';
import { decodeState } from '../../../src/tick/data/saved-state.js';
import { SeriesIdentity } from '../../../src/tick/data/series.js';
import type { Nanos } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import { sourceOf } from '../../../src/tick/engine/lineage.js';
import type { Receivers } from '../../../src/tick/handlers/receivers.js';
import { audienceOf } from '../../../src/tick/nodes/alert-events.js';
import type { Store } from '../storage/store.js';
import { decodeTopicEvent } from './alerts.js';
import { parseSavedTask } from './saved-task.js';

// Format 1 kept a level twice: as the last event of its id in the node's own topic, and in the node's state.

type Event1 = EventState & { readonly hasRecovered?: boolean };

interface Raised1 {
  readonly series: SeriesIdentity;
  readonly id: string;
  readonly since: Nanos;
  readonly time: Nanos;
  readonly level: number;
}

interface State1 {
  readonly nodes: Map<string, { groups: Map<string, { state?: { raised?: Raised1 } }> }>;
}

type Found = Omit<Event1, 'tags'> & { readonly series: SeriesIdentity };

/** An event does not say which measurement it came from, so its series has no name. */
function seriesOf({ tags, group }: Event1): SeriesIdentity {
  const dimensions = Object.keys(tags).filter((key) =>
    `,${group},`.replace('\n', ',').includes(`,${key}=${tags[key]!},`),
  );
  return new SeriesIdentity('', tags, { byName: false, dimensions: dimensions.sort() });
}

function levelsInStates(store: Store): Found[] {
  const decode = (text: string) => [...(decodeState(parseSavedTask(text).state ?? '') as State1).nodes];
  return [...store.entries(['state'], decode)].flatMap(([[, task], nodes]) =>
    nodes.flatMap(([node, { groups }]) =>
      [...groups].flatMap(([group, { state }]) => {
        if (!state?.raised) return [];
        const { series, id, since, time } = state.raised;
        const level: Level = LEVELS[state.raised.level]!;
        const message = `${id} is ${level}`;
        return {
          task: String(task),
          node,
          group,
          series,
          id,
          level,
          time,
          duration: time - since,
          message,
          details: '',
        };
      }),
    ),
  );
}

/** The rows of format 2's table of levels, from a store of format 1. */
export function levelsOfFormat1(
  store: Store,
  pipelineOf: (task: string) => Pipeline | undefined,
  receivers: Receivers,
): FiringAlert[] {
  const keyOf = ({ task, node, group }: Found | Event1): string => JSON.stringify([task, node, group]);
  // Only the state has every group of those that share an id, and only the topic has what was sent after the last save.
  const found = new Map(levelsInStates(store).map((each) => [keyOf(each), each]));
  const topicsOf = new Map<string, string[]>();
  for (const [, { topic, state }] of store.entries(['alert'], decodeTopicEvent)) {
    const known = found.get(keyOf(state));
    topicsOf.set(keyOf(state), [...(topicsOf.get(keyOf(state)) ?? []), topic]);
    if (topic.startsWith('main:') && state.time >= (known?.time ?? state.time))
      found.set(keyOf(state), { ...state, series: known?.series ?? seriesOf(state) });
  }
  const firing = [...found.values()].filter(({ level, hasRecovered }) => level !== 'OK' && !hasRecovered);
  return firing.map((each) => {
    const { series, task, node, group, id, level, time, duration, message, details } = each;
    const planned = pipelineOf(task)?.nodes.find(({ name }) => name === node);
    const data = new Point(series, emptyRecord(), time);
    const common = { task, node, group, name: series.name, tags: series.tags, fields: data.fields, data };
    const recoverable = !planned?.settings.noRecoveries;
    return {
      event: { ...common, id, level, previousLevel: level, time, duration, message, details, recoverable },
      since: time - duration,
      announced: level,
      audience: planned
        ? audienceOf(task, planned, 'main', receivers)
        : { topics: topicsOf.get(keyOf(each)) ?? [], handlers: [] },
      source: planned ? sourceOf(planned) : '',
      cause: undefined,
    };
  });
}
