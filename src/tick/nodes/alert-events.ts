import { messageOf } from '../../base/failure.js';
import { type AlertEvent, type HandlerSpec, type Level, ownTopic } from '../alerts/event.js';
import { DEFAULT_TEMPLATES, idVariables, messageVariables, type Variables } from '../alerts/messages.js';
import type { EventState } from '../alerts/topics.js';
import { type Message, Point } from '../data/messages.js';
import { copyOf, type Fields } from '../data/records.js';
import type { Series } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import type { NodeContext } from '../engine/definition.js';
import { UNDELIVERED_HANDLERS } from '../handlers/built-in.js';
import { globalHandlers } from '../handlers/check.js';
import { GoStruct } from '../templates/data.js';
import { Template } from '../templates/template.js';
import type { AlertSettings } from './alert-settings.js';
import { retagBatch } from './edits.js';

/** Makes an alert node's events, and hands them to its topics and handlers. */
export class AlertEvents {
  readonly #topic: string;
  readonly #handlers: readonly HandlerSpec[];
  readonly #undelivered: readonly HandlerSpec[];
  readonly #templates: Readonly<Record<keyof typeof DEFAULT_TEMPLATES, Template>>;

  constructor(
    private readonly settings: AlertSettings,
    private readonly node: NodeContext,
  ) {
    const { id, message, details } = settings;
    this.#topic = ownTopic(node.ports.scope, node.task, node.name);
    this.#templates = { id: new Template(id), message: new Template(message), details: new Template(details, 'html') };
    const added = globalHandlers(node.ports.environment.receivers).filter(
      ({ kind }) => !node.handlers.some((own) => own.kind === kind),
    );
    this.#undelivered = node.handlers.filter(({ kind }) => kind in UNDELIVERED_HANDLERS);
    this.#handlers = [
      ...node.handlers.filter((handler) => !this.#undelivered.includes(handler)),
      ...added.map(({ kind }) => ({ kind, options: {} })),
    ];
  }

  /** The last event of the id that a series gives, from before the task was reloaded. */
  lastEvent(series: Series): EventState | undefined {
    const { topics } = this.node.ports;
    const [own, named] = [this.#topic, this.settings.topic].map((name) => topics.all.get(name)?.events);
    if (!own?.size && !named?.size) return undefined;
    const id = this.#render('id', this.#variables(series));
    const found = own?.get(id) ?? named?.get(id);
    const isShared = this.#handlers.length > 0 || this.settings.topic !== '';
    return isShared || found?.group === series.group ? found : undefined;
  }

  make(data: Message, fields: Fields, level: Level, time: Nanos, duration: Nanos): AlertEvent {
    const { name, group, tags } = data.series;
    const forId = this.#variables(data.series);
    const id = this.#render('id', forId);
    const forMessage = { ...forId, ...messageVariables({ id, fields, level, time, duration }) };
    const message = this.#render('message', forMessage);
    const details = this.#render('details', { ...forMessage, Message: message });
    const origin = { task: this.node.task, node: this.node.name, name, group, tags, fields, data };
    return {
      id,
      message,
      details,
      time,
      duration,
      level,
      previousLevel: 'OK',
      recoverable: !this.settings.noRecoveries,
      ...origin,
    };
  }

  /** False if another alert inhibits it. */
  send(event: AlertEvent): boolean {
    const { node, settings } = this;
    const { topics, outputs, inhibitions } = node.ports;
    if (inhibitions.silence(settings.category, event.tags)) {
      node.count('alerts_inhibited');
      return false;
    }
    node.count('alerts_triggered');
    node.count(
      { OK: 'oks_triggered', INFO: 'infos_triggered', WARNING: 'warns_triggered', CRITICAL: 'crits_triggered' }[
        event.level
      ],
    );
    const previousLevel = topics.all.get(settings.topic)?.events.get(event.id)?.level ?? 'OK';
    outputs.alert(topics.collect(this.#topic, { ...event, previousLevel }), this.#handlers);
    if (settings.topic) topics.collect(settings.topic, event);
    for (const { kind } of this.#undelivered)
      node.fail(`an alert was not sent to ${kind}, which Plumbago cannot deliver to`);
    return true;
  }

  markRecovered(id: string): void {
    const { topics } = this.node.ports;
    const last = topics.all.get(this.#topic)?.events.get(id);
    if (last) topics.set(this.#topic, id, { ...last, hasRecovered: true });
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
    const addTags = (series: Series): Series => (tags.length > 0 ? series.withAddedTags(tags) : series);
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

  #variables(series: Series): Variables {
    return idVariables(series, this.node.task, this.node.ports.environment.server);
  }

  /** An alert whose template fails is still sent, with the default text. */
  #render(name: keyof typeof DEFAULT_TEMPLATES, variables: Variables): string {
    const data = new GoStruct(variables);
    try {
      return this.#templates[name].render(data);
    } catch (error) {
      this.node.fail(`the default ${name} was used, since .${name}() failed: ${messageOf(error)}`);
      return new Template(DEFAULT_TEMPLATES[name], name === 'details' ? 'html' : 'text').render(data);
    }
  }
}
