import { isDeepStrictEqual } from 'node:util';
import { digest } from '../../../finder/events/format.js';
import { badRequest, Failure, messageOf } from '../../../src/base/failure.js';
import { ownTopic } from '../../../src/tick/alerts/event.js';
import { checkAllowed, checkHandler, globalHandlers } from '../../../src/tick/handlers/check.js';
import {
  type Allowed,
  type Compiled,
  compileTask,
  compileTemplate,
  refuseBlocked,
} from '../../../src/tick/pipeline/compile.js';
import { describeDiagnostic } from '../../../src/tick/syntax/diagnostic.js';
import { tokenize } from '../../../src/tick/syntax/lexer.js';
import type { Delivery } from '../delivery/delivery.js';
import type { Engine } from '../runner/engine.js';
import { checkId, type HandlerDefinition, type TaskDefinition, type TemplateDefinition } from './definitions.js';

export type TaskDraft = Omit<TaskDefinition, 'type' | 'created' | 'modified' | 'lastEnabled'>;
export type TemplateDraft = Omit<TemplateDefinition, 'created' | 'modified'>;

/** The tasks, templates and topic handlers that are defined. A change is staged: the caller commits it. */
export class Catalog {
  readonly tasks = new Map<string, TaskDefinition>();
  readonly templates = new Map<string, TemplateDefinition>();
  /** By `topic/id`. */
  readonly handlers = new Map<string, HandlerDefinition>();
  /** Absent for a stored task that the present config no longer allows. */
  readonly compiled = new Map<string, Compiled>();

  constructor(private readonly engine: Engine) {
    const stored = <Definition>(kind: string) =>
      [...engine.store.entries([kind])].map(({ value }) => JSON.parse(value) as Definition);
    for (const template of stored<TemplateDefinition>('template')) this.templates.set(template.id, template);
    for (const task of stored<TaskDefinition>('task')) this.tasks.set(task.id, task);
    for (const handler of stored<HandlerDefinition>('handler'))
      this.handlers.set(`${handler.topic}/${handler.id}`, handler);
    engine.usesReceiver = (delivery) => this.#usesReceiver(delivery);
  }

  /** Brings what is defined into force under the present config. Tasks that run keep their state. */
  activate(): void {
    const { topics, health } = this.engine;
    for (const [key, handler] of this.handlers) {
      try {
        checkAllowed(handler, this.#allowed(handler.file !== undefined));
        topics.setHandler(handler);
        health.clear('start', key);
      } catch (error) {
        topics.removeHandler(handler.topic, handler.id);
        health.report('start', key, [], `The handler ${key} cannot run: ${messageOf(error)}`);
      }
    }
    for (const task of this.tasks.values()) {
      // One that was edited while it runs stays on its old script, as in Kapacitor.
      const running = this.engine.task(task.id);
      const fingerprint = this.engine.fingerprintOf(task.id);
      try {
        const compiled = this.#compile(task);
        this.compiled.set(task.id, compiled);
        if (running && fingerprint !== this.#fingerprint(task) && task.file === undefined)
          this.engine.start(task.id, running.pipeline, fingerprint!);
        else if (task.status === 'enabled') this.#start(task, compiled);
      } catch (error) {
        this.engine.pause(task.id);
        if (task.status === 'enabled')
          health.report('start', task.id, [task.id], `The task ${task.id} cannot run: ${messageOf(error)}`);
      }
    }
  }

  /** Throws, and changes nothing, if it is wrong. With `restarts`, a changed task that runs takes the change at once. */
  saveTask(draft: TaskDraft, { restarts }: { restarts: boolean }): TaskDefinition {
    const { id, status } = draft;
    checkId(id, 'task');
    this.#checkRoom(this.tasks, id);
    const compiled = this.#compile(draft);
    if (status === 'enabled') refuseBlocked(compiled);
    const old = this.tasks.get(id);
    const running = this.engine.fingerprintOf(id);
    const { type, dbrps } = compiled.pipeline;
    const now = new Date().toISOString();
    let task: TaskDefinition = {
      ...old,
      ...draft,
      type,
      dbrps,
      created: old?.created ?? now,
      modified: old?.modified ?? now,
    };
    const starts = status === 'enabled' && (running === undefined || (restarts && running !== this.#fingerprint(task)));
    const asStored = (definition: unknown): unknown => JSON.parse(JSON.stringify(definition ?? null));
    const hasChanged = !isDeepStrictEqual(asStored(task), asStored(old));
    if (hasChanged) task = { ...task, modified: now, lastEnabled: starts ? now : old?.lastEnabled };
    if (starts) this.#start(task, compiled);
    if (status === 'disabled') this.engine.stop(id);
    this.#keep(task);
    this.compiled.set(id, compiled);
    if (task.script !== old?.script)
      for (const each of compiled.diagnostics)
        this.engine.context.log.warn({ task: id }, `${task.file ?? id}: ${describeDiagnostic(each)}`);
    return task;
  }

  /** Works even where the script no longer compiles. */
  disableTask(task: TaskDefinition): TaskDefinition {
    this.engine.stop(task.id);
    return this.#keep({ ...task, status: 'disabled', modified: new Date().toISOString() });
  }

  deleteTask(id: string): void {
    const { engine } = this;
    engine.stop(id);
    this.tasks.delete(id);
    this.compiled.delete(id);
    engine.store.stage(['task', id], undefined);
    for (const name of engine.topics.all.keys())
      if (name.startsWith(ownTopic('main', id, ''))) engine.topics.delete(name);
  }

  /** Its tasks that came through the API take the change at once. If one of them cannot, nothing changes. */
  saveTemplate(draft: TemplateDraft): TemplateDefinition {
    const { id, script } = draft;
    checkId(id, 'template');
    this.#checkRoom(this.templates, id);
    compileTemplate(script, this.engine.surroundings.environment);
    const old = this.templates.get(id);
    const dependents = [...this.tasks.values()].filter(
      (task) =>
        task.templateId === id && task.script !== script && (task.file === undefined || draft.file === undefined),
    );
    const updated = dependents.map((task) => ({ ...task, script, isTrusted: false }));
    for (const task of updated) {
      try {
        const compiled = this.#compile(task);
        if (task.status === 'enabled') refuseBlocked(compiled);
      } catch (error) {
        throw badRequest(`the task ${task.id} could not use the changed template: ${messageOf(error)}`);
      }
    }
    const now = new Date().toISOString();
    const template = { ...draft, created: old?.created ?? now, modified: old?.script === script ? old.modified : now };
    this.templates.set(id, template);
    this.engine.store.stage(['template', id], JSON.stringify(template));
    for (const task of updated) this.saveTask(task, { restarts: true });
    return template;
  }

  /** Its tasks go on with their copy of the script. */
  deleteTemplate(id: string): void {
    this.templates.delete(id);
    this.engine.store.stage(['template', id], undefined);
  }

  saveHandler(handler: HandlerDefinition): void {
    const { topic, id } = handler;
    const key = `${topic}/${id}`;
    checkId(id, 'handler');
    checkId(topic.replaceAll(':', '.'), 'topic');
    this.#checkRoom(this.handlers, key);
    checkAllowed(handler, this.#allowed(handler.file !== undefined));
    const lack = checkHandler(handler, this.engine.surroundings.settings.receivers);
    this.engine.topics.setHandler(handler);
    this.engine.health.clear('start', key);
    if (lack) this.engine.context.log.warn({}, `The handler ${key}: ${lack}`);
    this.handlers.set(key, handler);
    this.engine.store.stage(['handler', topic, id], JSON.stringify(handler));
  }

  deleteHandler(topic: string, id: string): void {
    if (!this.handlers.delete(`${topic}/${id}`)) return;
    this.engine.topics.removeHandler(topic, id);
    this.engine.health.clear('start', `${topic}/${id}`);
    this.engine.store.stage(['handler', topic, id], undefined);
  }

  #keep(task: TaskDefinition): TaskDefinition {
    this.tasks.set(task.id, task);
    this.engine.store.stage(['task', task.id], JSON.stringify(task));
    return task;
  }

  #allowed(isTrusted: boolean): Allowed {
    return isTrusted ? 'all' : this.engine.surroundings.settings.allow;
  }

  #compile(task: TaskDraft): Compiled {
    return compileTask(task, this.engine.surroundings.environment, this.#allowed(task.isTrusted));
  }

  /** Comments and layout are left out, so changing them keeps a task's state. */
  #fingerprint({ script, vars, dbrps }: TaskDraft): string {
    const values = Object.entries(vars).map(([name, { type, value }]) => JSON.stringify([name, type, value]));
    return digest([tokenize(script).map(({ text }) => text), values.sort(), dbrps]);
  }

  #start(task: TaskDefinition, compiled: Compiled): void {
    refuseBlocked(compiled);
    this.engine.start(task.id, compiled.pipeline, this.#fingerprint(task));
    this.engine.health.clear('start', task.id);
  }

  #checkRoom(defined: ReadonlyMap<string, unknown>, id: string): void {
    const { tasks: limit } = this.engine.surroundings.settings.limits;
    if (!defined.has(id) && defined.size >= limit)
      throw new Failure('over-limit', `There are ${limit} of these already (tasks.limits.tasks)`);
  }

  #usesReceiver(delivery: Delivery): boolean {
    if (delivery.kind === 'event') return true;
    const isDefined = this.tasks.has(delivery.task);
    if (delivery.kind === 'post') return isDefined;
    // A task that was renamed is another task, with the same receivers.
    const nodes = [...this.compiled.values(), ...this.engine.tasks].flatMap(({ pipeline }) => pipeline.nodes);
    if (delivery.kind === 'write') {
      const writers = nodes.filter(({ definition }) => definition.name === 'influxDBOut');
      return isDefined || writers.some(({ settings }) => settings.database === delivery.target.db);
    }
    if (isDefined && !this.compiled.has(delivery.task)) return true;
    const { kind, options } = delivery.handler;
    const isGlobal = globalHandlers(this.engine.surroundings.settings.receivers).some((each) => each.kind === kind);
    const isSame = (handler: typeof delivery.handler): boolean =>
      handler.kind === kind && JSON.stringify(handler.options) === JSON.stringify(options);
    return isGlobal || nodes.some(({ handlers }) => handlers.some(isSame));
  }
}
