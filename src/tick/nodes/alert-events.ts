import { getOrInsert } from '../../base/collections.js';
import { messageOf } from '../../base/failure.js';
import { type AlertEvent, type Level, ownTopic } from '../alerts/event.js';
import { type Audience, type FiringAlert, unclaimedGroup } from '../alerts/level-table.js';
import { DEFAULT_TEMPLATES, idVariables, messageVariables, type Variables } from '../alerts/messages.js';
import { type Message, Point, pointsOf } from '../data/messages.js';
import { copyOf, emptyRecord, type Fields } from '../data/records.js';
import type { SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import type { NodeContext, PlannedNode } from '../engine/definition.js';
import { lackingName } from '../handlers/built-in.js';
import { globalHandlers } from '../handlers/check.js';
import type { Receivers } from '../handlers/receivers.js';
import { GoStruct } from '../templates/data.js';
import { GoTemplate } from '../templates/template.js';
import type { AlertSettings } from './alert-settings.js';
import { retagBatch } from './edits.js';

const STATISTICS = {
  OK: 'oks_triggered',
  INFO: 'infos_triggered',
  WARNING: 'warns_triggered',
  CRITICAL: 'crits_triggered',
};

/** An alert node's topics, its own handlers, and those that the config adds to every alert. */
export function audienceOf(
  task: string,
  { name, settings, handlers }: PlannedNode,
  topicPrefix: string,
  receivers: Receivers,
): Audience {
  const added = globalHandlers(receivers).filter(({ kind }) => !handlers.some((own) => own.kind === kind));
  return {
    topics: [ownTopic(topicPrefix, task, name), settings.topic as string].filter(Boolean),
    handlers: [
      ...handlers.filter(({ kind }) => !lackingName(kind)).map(({ kind, options }) => ({ kind, options })),
      ...added.map(({ kind }) => ({ kind, options: {} })),
    ],
  };
}

/** Makes an alert node's events, and records them in the table of levels. */
export class AlertEvents {
  readonly #audience: Audience;
  /** The groups that fired before the node began to run, perhaps for another audience. */
  readonly #inherited: Set<string>;
  readonly #ids = new WeakMap<SeriesIdentity, string>();
  readonly #templates: Readonly<Record<keyof typeof DEFAULT_TEMPLATES, GoTemplate>>;

  constructor(
    private readonly settings: AlertSettings,
    private readonly node: NodeContext,
  ) {
    const { id, message, details } = settings;
    this.#audience = audienceOf(
      node.task,
      node.planned,
      node.ports.levels.topicPrefix,
      node.ports.environment.receivers,
    );
    this.#inherited = new Set(node.ports.levels.ofNode(node.task, node.name).keys());
    this.#templates = {
      id: new GoTemplate(id),
      message: new GoTemplate(message),
      details: new GoTemplate(details, 'html'),
    };
  }

  idOf(series: SeriesIdentity): string {
    return this.#render('id', this.#variables(series));
  }

  /** Gives the message's group the level that was taken over from Kapacitor under its id, if there is one. */
  claimTakenOver(message: Message): void {
    const { task, name, ports, cause } = this.node;
    const { series } = message;
    const id = getOrInsert(this.#ids, series, () => this.idOf(series));
    const alert = ports.levels.ofNode(task, name).get(unclaimedGroup(id));
    const fields = pointsOf(message).at(-1)?.fields ?? emptyRecord();
    if (alert) ports.levels.claim(alert, new Point(series, fields, message.time), cause);
  }

  make(data: Message, fields: Fields, level: Level, time: Nanos, duration: Nanos): AlertEvent {
    const { name, group, tags } = data.series;
    const forId = this.#variables(data.series);
    const id = this.#render('id', forId);
    const forMessage = { ...forId, ...messageVariables({ id, fields, level, time, duration }) };
    const message = this.#render('message', forMessage);
    const details = this.#render('details', { ...forMessage, Message: message });
    const common = { task: this.node.task, node: this.node.name, name, group, tags, fields, data };
    return {
      id,
      message,
      details,
      time,
      duration,
      level,
      previousLevel: 'OK',
      recoverable: !this.settings.noRecoveries,
      ...common,
    };
  }

  isInhibited({ tags }: SeriesIdentity): boolean {
    return this.node.ports.inhibitions.silence(this.settings.category, tags);
  }

  record(event: AlertEvent, since: Nanos): void {
    const { node } = this;
    const isSilent = event.level === 'OK' && !event.recoverable;
    const isInhibited = node.isHistory(event.time) || (!isSilent && this.isInhibited(event.data.series));
    const { source, cause } = node;
    const isTold = node.ports.levels.record({ event, since, audience: this.#audience, source, cause, isInhibited });
    if (isSilent || node.isHistory(event.time)) return;
    node.count(isTold ? 'alerts_triggered' : 'alerts_inhibited');
    if (isTold) node.count(STATISTICS[event.level]);
  }

  /** Announces a level that its audience has not heard, such as one that was found while the task warmed up. */
  announce(alert: FiringAlert): void {
    if (alert.announced === alert.event.level) return;
    this.node.cause = alert.cause;
    this.record(alert.event, alert.since);
  }

  /** Tells the handlers that an edit has added of an alert that still holds. */
  tellNewcomers(alert: FiringAlert): void {
    const { group, data } = alert.event;
    if (!this.#inherited.has(group) || this.isInhibited(data.series)) return;
    this.#inherited.delete(group);
    this.node.ports.levels.widen(alert, this.#audience);
  }

  /** What goes on to the next node. */
  annotate(event: AlertEvent): Message {
    const { levelTag, idTag, levelField, idField, messageField, durationField } = this.settings;
    const named = <Value>(pairs: [string, Value][]) => pairs.filter(([name]) => name);
    const tags = named([
      [levelTag, event.level],
      [idTag, event.id],
    ]);
    const added = named<string | bigint>([
      [levelField, event.level],
      [messageField, event.message],
      [idField, event.id],
      [durationField, event.duration],
    ]);
    const addTags = (series: SeriesIdentity): SeriesIdentity => (tags.length > 0 ? series.withAddedTags(tags) : series);
    const annotatePoint = ({ series, fields: own, time }: Point): Point => {
      const fields = copyOf(own);
      for (const [name, value] of added) fields[name] = value;
      return new Point(addTags(series), fields, time);
    };
    const { data } = event;
    return data instanceof Point
      ? annotatePoint(data)
      : retagBatch(data.withPoints(data.points.map(annotatePoint)), addTags);
  }

  #variables(series: SeriesIdentity): Variables {
    return idVariables(series, this.node.task, this.node.ports.environment.server);
  }

  /** An alert whose template fails is still sent, with the default text. */
  #render(name: keyof typeof DEFAULT_TEMPLATES, variables: Variables): string {
    const data = new GoStruct(variables);
    try {
      return this.#templates[name].render(data);
    } catch (error) {
      this.node.fail(`the default ${name} was used, since .${name}() failed: ${messageOf(error)}`);
      return new GoTemplate(DEFAULT_TEMPLATES[name], name === 'details' ? 'html' : 'text').render(data);
    }
  }
}
