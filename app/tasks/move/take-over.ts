import { join } from 'node:path';
import { digest } from '../../../src/base/digest.js';
import type { Clock } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import { fitsPattern, type IdPattern } from '../../../src/tick/alerts/id-pattern.js';
import { type Audience, type FiringAlert, isUnclaimed, unclaimedGroup } from '../../../src/tick/alerts/level-table.js';
import { Point } from '../../../src/tick/data/messages.js';
import { emptyRecord } from '../../../src/tick/data/records.js';
import { SeriesIdentity } from '../../../src/tick/data/series.js';
import { parseTime } from '../../../src/tick/data/time.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import { audienceOf } from '../../../src/tick/nodes/alert-events.js';
import { escapeHtml } from '../../../src/tick/templates/escape.js';
import type { Alerts } from '../runner/alerts.js';
import type { Engine } from '../runner/engine.js';
import type { Health } from '../runner/health.js';
import type { Key, Store } from '../storage/store.js';
import type { TaskServices } from '../task-services.js';
import { type ImportedAlert, type ImportedLevels, LEVELS_FILE, readLevelsFile } from './levels-file.js';
import { idPatternOf, ownTopicNames } from './alert-names.js';

/** An old file would pass a new incident off as one that receivers have heard of. */
const FRESH_MS = 86_400_000;
/** Stored while the server is a shadow: the `heardKey` of each alert that was firing before. */
const SHADOW: Key = ['shadow'];

export interface TakeOverDependencies {
  readonly store: Store;
  readonly clock: Clock;
  readonly health: Health;
  readonly engine: Engine;
  readonly alerts: Alerts;
  readonly services: Pick<TaskServices, 'settings'>;
}

interface AlertNode {
  readonly node: RunningNode;
  readonly audience: Audience;
  readonly pattern: IdPattern;
}

interface Shadow {
  readonly wasShadow: boolean;
  readonly isShadow: boolean;
}

const isOwnTopic = (topic: string): boolean => topic.startsWith('main:');
const idKey = ({ task, node, id }: { task: string; node: string; id: string }): string =>
  JSON.stringify([task, node, id]);
const heardKey = ({ event, announced, since }: FiringAlert): string => `${idKey(event)} ${announced} ${since}`;

/** Kapacitor does not say which group an id belongs to, so the row waits for a point that gives the id. */
function unclaimedRow({ node, audience }: AlertNode, { id, level, message, ...times }: ImportedAlert): FiringAlert {
  const [time, since] = [parseTime(times.time)!, parseTime(times.since)!];
  const data = new Point(new SeriesIdentity('', emptyRecord()), emptyRecord(), time);
  const event = {
    ...{ id, message, details: escapeHtml(message), time, duration: time - since, level, previousLevel: level },
    ...{ task: node.task, node: node.name, name: '', group: unclaimedGroup(id), tags: data.series.tags },
    ...{ fields: data.fields, data, recoverable: !node.planned.settings.noRecoveries },
  };
  return { event, since, announced: level, audience, source: node.source, cause: undefined, takenOverAt: time };
}

/** Takes over the alerts that were open in Kapacitor: their receivers are not paged again, and hear of their end. */
export class TakeOver {
  /** The tasks that were imported within the last day. */
  imported: ReadonlySet<string> = new Set();

  constructor(private readonly dependencies: TakeOverDependencies) {}

  /** Called whenever the load directory has been read. Each task takes each import once. */
  apply(): void {
    const { store, alerts, services } = this.dependencies;
    const { isShadow } = services.settings;
    const heardBefore = store.decode(SHADOW, (text) => new Set(JSON.parse(text) as string[]));
    if (!isShadow || !heardBefore)
      store.stage(SHADOW, isShadow ? JSON.stringify(alerts.levels.all.map(heardKey)) : undefined);
    const levels = this.#freshLevels();
    this.imported = new Set(levels?.tasks);
    const open = levels ? this.#takeOver(levels, { wasShadow: heardBefore !== undefined, isShadow }) : new Set();
    if (isShadow || !heardBefore) return;
    // What only the shadow has found is news to every receiver. Its node announces it, unless it is over within a minute.
    const isNews = (alert: FiringAlert): boolean =>
      !heardBefore.has(heardKey(alert)) && !open.has(idKey(alert.event)) && !isUnclaimed(alert);
    alerts.levels.amend(alerts.levels.all.filter(isNews), (alert) => ({
      ...alert,
      announced: 'OK',
      isFromShadow: true,
    }));
  }

  wasImported(task: string): boolean {
    return this.dependencies.store.get(['imported', task]) !== undefined;
  }

  #freshLevels(): ImportedLevels | undefined {
    const { clock, health, services } = this.dependencies;
    const { loadDir } = services.settings;
    try {
      const levels = loadDir === undefined ? undefined : readLevelsFile(loadDir);
      health.clear('start', LEVELS_FILE);
      return levels && clock.now() - Date.parse(levels.takenAt) <= FRESH_MS ? levels : undefined;
    } catch (error) {
      health.report('start', LEVELS_FILE, [], `Cannot read ${join(loadDir!, LEVELS_FILE)}: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Gives the `idKey` of each alert that was open in Kapacitor. */
  #takeOver(levels: ImportedLevels, shadow: Shadow): Set<string> {
    const { store, engine } = this.dependencies;
    const version = digest(levels);
    const running = levels.tasks.filter((task) => engine.task(task));
    const nodes = running.flatMap((task) => this.#alertNodesOf(task));
    const due = new Set(running.filter((task) => store.get(['imported', task]) !== version));
    const names = ownTopicNames(engine.tasks);
    const events = levels.events.map((event) => ({ ...event, topic: names.get(event.topic) ?? event.topic }));
    const open = new Set<string>();
    // A node's own topic names it, which settles whose the same event is on a shared topic.
    for (const event of events.toSorted((a, b) => Number(isOwnTopic(b.topic)) - Number(isOwnTopic(a.topic)))) {
      for (const owner of this.#ownersOf(event, nodes)) {
        open.add(idKey({ task: owner.node.task, node: owner.node.name, id: event.id }));
        if (due.has(owner.node.task)) this.#adopt(owner, event, shadow);
      }
    }
    for (const task of due) store.stage(['imported', task], version);
    return open;
  }

  #alertNodesOf(task: string): AlertNode[] {
    const { engine, services } = this.dependencies;
    const nodes = engine.task(task)!.nodes.filter(({ planned }) => planned.definition.name === 'alert');
    return nodes.map((node) => ({
      node,
      audience: audienceOf(task, node.planned, 'main', services.settings.receivers),
      pattern: idPatternOf(task, node.planned),
    }));
  }

  /**
   * Many nodes may share a topic. Each that can have made the event gets a row, until one of them claims it. None can
   * if it is the last word of a task that has been deleted.
   */
  #ownersOf({ topic, id }: ImportedAlert, nodes: readonly AlertNode[]): AlertNode[] {
    const onTopic = nodes.filter(({ audience }) => audience.topics.includes(topic));
    const keys = this.dependencies.alerts.levels.withId(id).map(({ event }) => idKey(event));
    const having = onTopic.filter(({ node }) => keys.includes(idKey({ task: node.task, node: node.name, id })));
    return having.length > 0 ? having : onTopic.filter(({ pattern }) => isOwnTopic(topic) || fitsPattern(id, pattern));
  }

  #adopt(owner: AlertNode, imported: ImportedAlert, { wasShadow, isShadow }: Shadow): void {
    const { levels, topics } = this.dependencies.alerts;
    const row = unclaimedRow(owner, imported);
    const { id, level, task, node, message, details, time, duration, group, tags, recoverable } = row.event;
    const known = levels.withId(id).filter(({ event }) => event.task === task && event.node === node);
    const [own] = known;
    if (!own) {
      // Under `noRecoveries`, Kapacitor's topic shows a level for ever, and the shadow has seen that it is over.
      if (recoverable || !wasShadow || !this.wasImported(task)) levels.add(row);
    } else {
      const isAhead = own.announced === level && own.event.time >= time;
      if (known.length > 1 || isAhead || !(wasShadow || isShadow)) return;
      levels.amend(known, () => ({ ...own, announced: level, takenOverAt: time, event: { ...own.event, level } }));
    }
    for (const topic of row.audience.topics)
      topics.set(topic, id, { id, message, details, time, duration, level, task, node, group, tags });
  }
}
