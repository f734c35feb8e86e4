import { join } from 'node:path';
import { digest } from '../../../finder/events/format.js';
import type { Clock } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import { idPattern } from '../../../src/tick/alerts/id-pattern.js';
import { type Audience, type FiringAlert, unclaimedGroup } from '../../../src/tick/alerts/level-table.js';
import { Point } from '../../../src/tick/data/messages.js';
import { emptyRecord } from '../../../src/tick/data/records.js';
import { Series } from '../../../src/tick/data/series.js';
import { parseTime } from '../../../src/tick/data/time.js';
import { lineageOf } from '../../../src/tick/engine/lineage.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import { audienceOf } from '../../../src/tick/nodes/alert-events.js';
import { escapeHtml } from '../../../src/tick/templates/escape.js';
import type { Alerts } from '../runner/alerts.js';
import type { Engine } from '../runner/engine.js';
import type { Health } from '../runner/health.js';
import type { Store } from '../storage/store.js';
import type { TaskServices } from '../task-services.js';
import { type ImportedEvent, type ImportedLevels, LEVELS_FILE, readLevelsFile } from './levels-file.js';
import { ownTopicNames } from './own-topics.js';

/** An old file would pass a new incident off as one that receivers have heard of. */
const FRESH_MS = 86_400_000;

export interface TakeOverParts {
  readonly store: Store;
  readonly clock: Clock;
  readonly health: Health;
  readonly engine: Engine;
  readonly alerts: Alerts;
  readonly services: Pick<TaskServices, 'settings' | 'environment'>;
}

interface AlertNode {
  readonly node: RunningNode;
  readonly audience: Audience;
  readonly canGive: (id: string) => boolean;
}

/** Kapacitor does not say which group an id belongs to, so the row waits for a point that gives the id. */
function unclaimedRow({ node, audience }: AlertNode, { id, level, message, ...times }: ImportedEvent): FiringAlert {
  const [time, since] = [parseTime(times.time)!, parseTime(times.since)!];
  const data = new Point(new Series('', emptyRecord()), emptyRecord(), time);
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

  constructor(private readonly parts: TakeOverParts) {}

  /** Called whenever the load directory has been read. Each task takes each import once. */
  apply(): void {
    const { store, clock, health, services } = this.parts;
    const { loadDir, isShadow } = services.settings;
    const wasShadow = store.get(['shadow']) !== undefined;
    store.stage(['shadow'], isShadow ? 'true' : undefined);
    let levels: ImportedLevels | undefined;
    try {
      levels = loadDir === undefined ? undefined : readLevelsFile(loadDir);
      health.clear('start', LEVELS_FILE);
    } catch (error) {
      health.report('start', LEVELS_FILE, [], `Cannot read ${join(loadDir!, LEVELS_FILE)}: ${messageOf(error)}`);
    }
    if (levels && clock.now() - Date.parse(levels.takenAt) > FRESH_MS) levels = undefined;
    this.imported = new Set(levels?.tasks);
    if (levels) this.#takeOver(levels, { hasSent: !wasShadow && !isShadow, isSwitch: wasShadow && !isShadow });
  }

  #takeOver(levels: ImportedLevels, { hasSent, isSwitch }: { hasSent: boolean; isSwitch: boolean }): void {
    const { store, alerts, engine } = this.parts;
    const version = digest(levels);
    const nodes = levels.tasks.flatMap((task) => this.#alertNodesOf(task));
    const due = new Set(nodes.map(({ node }) => node.task).filter((task) => store.get(['imported', task]) !== version));
    if (due.size === 0) return;
    const open = new Set<string>();
    // A node's own topic names it, which settles whose the same event is on a shared topic.
    const isOwn = ({ topic }: ImportedEvent): number => Number(topic.startsWith('main:'));
    const names = ownTopicNames(engine.tasks);
    const events = levels.events.map((event) => ({ ...event, topic: names.get(event.topic) ?? event.topic }));
    for (const event of events.toSorted((a, b) => isOwn(b) - isOwn(a))) {
      for (const owner of this.#ownersOf(event, nodes).filter(({ node }) => due.has(node.task))) {
        open.add(JSON.stringify([owner.node.task, owner.node.name, event.id]));
        this.#adopt(owner, event, hasSent);
      }
    }
    // What only the shadow has found is news to every receiver.
    const isUnheard = ({ event }: FiringAlert) => !open.has(JSON.stringify([event.task, event.node, event.id]));
    for (const task of due) {
      const unheard = isSwitch ? alerts.levels.ofTask(task).filter(isUnheard) : [];
      alerts.levels.amend(unheard, (alert) => ({ ...alert, announced: 'OK' }));
      store.stage(['imported', task], version);
    }
  }

  #alertNodesOf(task: string): AlertNode[] {
    const { engine, services } = this.parts;
    const { server, receivers } = services.environment;
    const nodes = engine.task(task)?.nodes.filter(({ planned }) => planned.definition.name === 'alert') ?? [];
    return nodes.map((node) => {
      const keepsName = lineageOf(node.planned).every(
        ({ definition, parents }) => parents.length < 2 && definition.name !== 'stats',
      );
      const name = keepsName
        ? lineageOf(node.planned).find(({ definition }) => definition.name === 'from')?.settings.measurement
        : '';
      return {
        node,
        audience: audienceOf(task, node.planned, 'main', receivers),
        canGive: idPattern(String(node.planned.settings.id), task, (name ?? '') as string, server),
      };
    });
  }

  /** Many nodes may share a topic. Each that can have made the event gets a row, until one of them claims it. */
  #ownersOf({ topic, id }: ImportedEvent, nodes: readonly AlertNode[]): AlertNode[] {
    const onTopic = nodes.filter(({ audience }) => audience.topics.includes(topic));
    const rows = this.parts.alerts.levels.withId(id);
    const having = onTopic.filter(({ node }) =>
      rows.some(({ event }) => event.task === node.task && event.node === node.name),
    );
    return [having, onTopic.filter(({ canGive }) => canGive(id)), onTopic].find(({ length }) => length > 0) ?? [];
  }

  #adopt(owner: AlertNode, imported: ImportedEvent, hasSent: boolean): void {
    const { levels, topics } = this.parts.alerts;
    const row = unclaimedRow(owner, imported);
    const { id, level, task, node, message, details, time, duration, group, tags } = row.event;
    const known = levels.withId(id).filter(({ event }) => event.task === task && event.node === node);
    if (known.length === 0) levels.add(row);
    else if (known.length > 1 || hasSent || (known[0]!.announced === level && known[0]!.event.time >= time)) return;
    else
      levels.amend(known, (own) => ({ ...own, announced: level, takenOverAt: time, event: { ...own.event, level } }));
    for (const topic of row.audience.topics)
      topics.set(topic, id, { id, message, details, time, duration, level, task, node, group, tags });
  }
}
