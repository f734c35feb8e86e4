import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { digest } from '../../../src/base/digest.js';
import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { badRequest, Failure, messageOf } from '../../../src/base/failure.js';
import { handlerKey } from '../../../src/tick/alerts/event.js';
import { compileMatch } from '../../../src/tick/alerts/match.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import { checkAllowed, checkHandler, globalHandlers, whyUndelivered } from '../../../src/tick/handlers/check.js';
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
import type { Outbox } from '../delivery/outbox.js';
import type { Alerts } from '../runner/alerts.js';
import type { Engine } from '../runner/engine.js';
import type { Health } from '../runner/health.js';
import type { Key, Store } from '../storage/store.js';
import type { TaskServices } from '../task-services.js';
import { checkId, type StoredHandler, type TaskDefinition, type TemplateDefinition } from './definitions.js';

export type TaskDraft = Omit<TaskDefinition, 'type' | 'created' | 'modified' | 'lastEnabled'>;
export type TemplateDraft = Omit<TemplateDefinition, 'created' | 'modified'>;

export interface CatalogDependencies {
  readonly clock: Clock;
  readonly log: Logger;
  readonly store: Store;
  readonly health: Health;
  readonly engine: Pick<Engine, 'start' | 'stop' | 'rename' | 'task' | 'tasks' | 'fingerprintOf'>;
  readonly alerts: Pick<
    Alerts,
    'levels' | 'topics' | 'endTask' | 'rename' | 'deleteOwnTopics' | 'setHandler' | 'removeHandler'
  >;
  readonly outbox: Pick<Outbox, 'sendAgain' | 'holdBriefly'>;
  readonly services: Pick<TaskServices, 'settings' | 'environment'>;
}

const asStored = (definition: unknown): unknown => JSON.parse(JSON.stringify(definition ?? null));

/** The tasks, templates and topic handlers that are defined. A change takes effect only once it is on disk. */
export class TaskCatalog {
  readonly tasks = new Map<string, TaskDefinition>();
  readonly templates = new Map<string, TemplateDefinition>();
  /** By `topic/id`. */
  readonly handlers = new Map<string, StoredHandler>();
  /** Absent for a stored task that the present config no longer allows. */
  readonly compiled = new Map<string, Compiled>();
  readonly #fingerprints = new WeakMap<TaskDefinition, string>();

  constructor(private readonly dependencies: CatalogDependencies) {
    const stored = <Definition extends { readonly id: string }>(kind: string): Definition[] => {
      const decode = (text: string): Definition => {
        const definition = JSON.parse(text) as Definition;
        const { id, script, topic } = definition as Record<string, unknown>;
        if (typeof id !== 'string' || typeof (kind === 'handler' ? topic : script) !== 'string')
          throw new Error(`it is no ${kind}`);
        return definition;
      };
      return [...dependencies.store.entries([kind], decode)].map(([, definition]) => definition);
    };
    for (const template of stored<TemplateDefinition>('template')) this.templates.set(template.id, template);
    for (const task of stored<TaskDefinition>('task')) this.tasks.set(task.id, task);
    for (const handler of stored<StoredHandler>('handler'))
      this.handlers.set(`${handler.topic}/${handler.id}`, handler);
  }

  /** Undefined for a task that is not defined, or does not compile. */
  pipelineOf(id: string): Pipeline | undefined {
    const task = this.tasks.get(id);
    try {
      return task && this.#compile(task).pipeline;
    } catch {
      return undefined;
    }
  }

  /** Whether it was edited while it ran, and has not been restarted since. */
  runsOldScript(task: TaskDefinition): boolean {
    const running = this.dependencies.engine.fingerprintOf(task.id);
    return running !== undefined && running !== this.#fingerprint(task);
  }

  /** Brings what is defined into force under the present config. Tasks that run keep their state. */
  activate(): void {
    const {
      health,
      engine,
      alerts: { topics },
    } = this.dependencies;
    for (const [key, handler] of this.handlers) {
      try {
        checkAllowed(handler, this.#allowed(handler.file !== undefined));
        const undelivered = whyUndelivered(handler.kind, this.dependencies.services.settings.receivers);
        if (undelivered) throw new Error(undelivered);
        topics.setHandler(handler);
        health.clear('start', key);
      } catch (error) {
        topics.removeHandler(handler.topic, handler.id);
        health.report('start', key, [], `The handler ${key} cannot run: ${messageOf(error)}`);
      }
    }
    for (const task of this.tasks.values()) {
      // One that was edited while it runs stays on its old script, as in Kapacitor.
      const running = engine.task(task.id);
      try {
        const compiled = this.#compile(task);
        this.compiled.set(task.id, compiled);
        if (running && this.runsOldScript(task) && task.file === undefined)
          this.#run(task.id, running.pipeline, engine.fingerprintOf(task.id)!);
        else if (task.status === 'enabled') this.#start(task, compiled);
      } catch (error) {
        if (running) this.#stop(task.id, 'pause');
        if (task.status === 'enabled')
          health.report('start', task.id, [task.id], `The task ${task.id} cannot run: ${messageOf(error)}`);
      }
    }
  }

  /**
   * Throws, and changes nothing, if it is wrong. With `restarts`, a changed task that runs takes the change at once. The
   * task that it `replaces` is deleted, and hands on its state and its firing alerts.
   */
  saveTask(
    draft: TaskDraft,
    { restarts, replaces }: { restarts: boolean; replaces?: string | undefined },
  ): TaskDefinition {
    const { id, status } = draft;
    checkId(id, 'task');
    this.#checkRoom(this.tasks, id);
    const compiled = this.#compile(draft);
    if (status === 'enabled') refuseBlocked(compiled);
    const old = this.tasks.get(id);
    const running = this.dependencies.engine.fingerprintOf(id);
    const { type, dbrps } = compiled.pipeline;
    const now = this.#now();
    let task: TaskDefinition = {
      ...old,
      ...draft,
      type,
      dbrps,
      created: old?.created ?? now,
      modified: old?.modified ?? now,
    };
    const starts = status === 'enabled' && (running === undefined || (restarts && running !== this.#fingerprint(task)));
    const hasChanged = !isDeepStrictEqual(asStored(task), asStored(old));
    if (hasChanged) task = { ...task, modified: now, lastEnabled: starts ? now : old?.lastEnabled };
    this.#put(this.tasks, id, ['task', id], task);
    this.compiled.set(id, compiled);
    if (replaces !== undefined) {
      this.dependencies.engine.rename(replaces, id);
      this.dependencies.alerts.rename(replaces, id);
      this.deleteTask(replaces);
    }
    if (starts) this.#start(task, compiled);
    if (status === 'disabled' && old?.status === 'enabled') this.#stop(id, 'disable');
    if (task.script !== old?.script)
      for (const each of compiled.diagnostics)
        this.dependencies.log.warn({ task: id }, `${task.file ?? id}: ${describeDiagnostic(each)}`);
    return task;
  }

  /** Works even where the script no longer compiles. */
  disableTask(task: TaskDefinition): TaskDefinition {
    const disabled = { ...task, status: 'disabled' as const, modified: this.#now() };
    this.#put(this.tasks, task.id, ['task', task.id], disabled);
    this.#stop(task.id, 'disable');
    return disabled;
  }

  deleteTask(id: string): void {
    const { alerts } = this.dependencies;
    this.#put(this.tasks, id, ['task', id], undefined);
    this.compiled.delete(id);
    this.#stop(id, 'delete');
    if (alerts.levels.ofTask(id).length > 0) this.dependencies.outbox.holdBriefly();
    alerts.endTask(id, 'its task was deleted');
    alerts.deleteOwnTopics(id);
  }

  /** Its tasks that came through the API take the change at once. If one of them cannot, nothing changes. */
  saveTemplate(draft: TemplateDraft): TemplateDefinition {
    const { id, script } = draft;
    checkId(id, 'template');
    this.#checkRoom(this.templates, id);
    compileTemplate(script, this.dependencies.services.environment);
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
    const now = this.#now();
    const template = { ...draft, created: old?.created ?? now, modified: old?.script === script ? old.modified : now };
    this.#put(this.templates, id, ['template', id], template);
    for (const task of updated) this.saveTask(task, { restarts: true });
    return template;
  }

  /** Its tasks go on with their copy of the script. */
  deleteTemplate(id: string): void {
    this.#put(this.templates, id, ['template', id], undefined);
  }

  saveHandler(handler: StoredHandler): void {
    const { topic, id } = handler;
    const key = `${topic}/${id}`;
    checkId(id, 'handler');
    checkId(topic.replaceAll(':', '.'), 'topic');
    this.#checkRoom(this.handlers, key);
    checkAllowed(handler, this.#allowed(handler.file !== undefined));
    const { services, alerts, health, log, outbox } = this.dependencies;
    const lack = checkHandler(handler, services.settings.receivers);
    compileMatch(handler.match);
    const hasChanged = this.#put(this.handlers, key, ['handler', topic, id], handler);
    alerts.setHandler(handler);
    health.clear('start', key);
    if (lack) log.warn({}, `The handler ${key}: ${lack}`);
    if (hasChanged)
      outbox.sendAgain((each) => each.kind === 'alert' && isDeepStrictEqual({ ...each.subscription }, { topic, id }));
  }

  deleteHandler(topic: string, id: string): void {
    if (!this.#put(this.handlers, `${topic}/${id}`, ['handler', topic, id], undefined)) return;
    this.dependencies.alerts.removeHandler(topic, id);
    this.dependencies.health.clear('start', `${topic}/${id}`);
  }

  /** Whether a task or a topic still names the delivery's receiver. */
  namesReceiver(delivery: Delivery): boolean {
    if (delivery.kind === 'event') return true;
    const isDefined = this.tasks.has(delivery.task);
    if (delivery.kind === 'post') return isDefined;
    // A task that was renamed is another task, with the same receivers.
    const nodes = [...this.compiled.values(), ...this.dependencies.engine.tasks].flatMap(
      ({ pipeline }) => pipeline.nodes,
    );
    if (delivery.kind === 'write') {
      const writers = nodes.filter(({ definition }) => definition.name === 'influxDBOut');
      return isDefined || writers.some(({ settings }) => settings.database === delivery.target.db);
    }
    const { handler, subscription } = delivery;
    if (subscription) return this.handlers.has(`${subscription.topic}/${subscription.id}`);
    if (isDefined && !this.compiled.has(delivery.task)) return true;
    const isGlobal = globalHandlers(this.dependencies.services.settings.receivers).some(
      ({ kind }) => kind === handler.kind,
    );
    return isGlobal || nodes.some(({ handlers }) => handlers.some((each) => handlerKey(each) === handlerKey(handler)));
  }

  /** Sets or removes a definition, on disk first. False if it was so already. */
  #put<Definition>(
    defined: Map<string, Definition>,
    name: string,
    key: Key,
    definition: Definition | undefined,
  ): boolean {
    if (isDeepStrictEqual(asStored(definition), asStored(defined.get(name)))) return false;
    this.dependencies.store.writeNow([[key, definition && JSON.stringify(definition)]]);
    if (definition) defined.set(name, definition);
    else defined.delete(name);
    return true;
  }

  #now(): string {
    return new Date(this.dependencies.clock.now()).toISOString();
  }

  #allowed(isTrusted: boolean): Allowed {
    return isTrusted ? 'all' : this.dependencies.services.settings.allow;
  }

  #compile(task: TaskDraft): Compiled {
    return compileTask(task, this.dependencies.services.environment, this.#allowed(task.isTrusted));
  }

  /** Comments and layout are left out, so changing them keeps a task's state. */
  #fingerprint(task: TaskDefinition): string {
    return getOrInsert(this.#fingerprints, task, () => {
      const values = Object.entries(task.vars).map(([name, { type, value }]) => JSON.stringify([name, type, value]));
      return digest([tokenize(task.script).map(({ text }) => text), values.sort(), task.dbrps]);
    });
  }

  #start(task: TaskDefinition, compiled: Compiled): void {
    refuseBlocked(compiled);
    this.#run(task.id, compiled.pipeline, this.#fingerprint(task));
  }

  #run(id: string, pipeline: Pipeline, fingerprint: string): void {
    const { engine, health, services } = this.dependencies;
    engine.start(id, pipeline, fingerprint);
    health.forgetTask(id);
    const handlers = pipeline.nodes.flatMap((node) => node.handlers);
    const reason = handlers.map(({ kind }) => whyUndelivered(kind, services.settings.receivers)).find(Boolean);
    if (reason) health.report('start', `${id} handler`, [id], `The task ${id} loses alerts: ${reason}`);
  }

  #stop(id: string, how: Parameters<Engine['stop']>[1]): void {
    this.dependencies.engine.stop(id, how);
    this.dependencies.health.forgetTask(id);
  }

  #checkRoom(defined: ReadonlyMap<string, unknown>, id: string): void {
    const { tasks: limit } = this.dependencies.services.settings.limits;
    if (!defined.has(id) && defined.size >= limit)
      throw new Failure('over-limit', `There are ${limit} of these already (tasks.limits.tasks)`);
  }
}
