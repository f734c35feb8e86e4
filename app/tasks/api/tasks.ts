import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import { toRow } from '../../../src/tick/data/row.js';
import type { Latest } from '../../../src/tick/nodes/outputs.js';
import { compileTemplate } from '../../../src/tick/pipeline/compile.js';
import { describeGivenVars } from '../../../src/tick/pipeline/vars.js';
import { describeDiagnostic } from '../../../src/tick/syntax/diagnostic.js';
import { formatScript } from '../../../src/tick/syntax/format.js';
import { parseScript } from '../../../src/tick/syntax/parse.js';
import type { TaskDraft } from '../definitions/catalog.js';
import { DBRPS, type TaskDefinition, type TemplateDefinition, TEXT, VARS } from '../definitions/definitions.js';
import {
  bodyOf,
  type EndpointRequest,
  checkNotFromFile,
  type ApiEndpoint,
  found,
  link,
  members,
  page,
} from './endpoint.js';
import { taskStatistics, toDot, warningsOf } from './statistics.js';

const NEVER = '0001-01-01T00:00:00Z';

/** Go's clients send what they leave unchanged as an empty value. */
const TEMPLATE_CHANGE = z.object(
  { id: TEXT.nullish(), script: TEXT.nullish() },
  { error: 'The body must be a JSON object' },
);
const TASK_CHANGE = TEMPLATE_CHANGE.extend({
  'template-id': TEXT.nullish(),
  dbrps: DBRPS.nullish(),
  vars: VARS.nullish(),
  status: z.enum(['enabled', 'disabled', ''], { error: 'must be enabled or disabled' }).nullish(),
});

function scriptFor({ query }: EndpointRequest, script: string): string {
  const format = query.get('script-format') || 'formatted';
  if (format !== 'formatted' && format !== 'raw') throw badRequest('script-format must be formatted or raw');
  return format === 'raw' ? script : formatScript(parseScript(script));
}

function describeTask(call: EndpointRequest, task: TaskDefinition): Record<string, () => unknown> {
  const { engine, catalog, health } = call.runner;
  const { id } = task;
  const running = engine.task(id);
  const compiled = catalog.compiled.get(id);
  return {
    link: () => link(`/tasks/${id}`),
    id: () => id,
    'template-id': () => task.templateId ?? '',
    type: () => task.type,
    dbrps: () => task.dbrps,
    script: () => scriptFor(call, task.script),
    vars: () => describeGivenVars(task.vars),
    dot: () => (compiled ? toDot(id, compiled.pipeline, running, call.query.get('dot-view') === 'labels') : ''),
    status: () => task.status,
    executing: () => running !== undefined,
    error: () =>
      health
        .of(id)
        .map(({ message }) => message)
        .join('; '),
    warnings: () => warningsOf(call.runner, task).map(describeDiagnostic),
    stats: () => taskStatistics(running),
    created: () => task.created,
    modified: () => task.modified,
    'last-enabled': () => task.lastEnabled ?? NEVER,
  };
}

function describeTemplate(
  call: EndpointRequest,
  { id, script, created, modified }: TemplateDefinition,
): Record<string, () => unknown> {
  const compiled = () => compileTemplate(script, call.runner.services.environment);
  return {
    link: () => link(`/templates/${id}`),
    id: () => id,
    type: () => compiled().pipeline.type,
    script: () => scriptFor(call, script),
    dot: () => toDot(id, compiled().pipeline, undefined, false),
    vars: () => compiled().vars,
    error: () => '',
    created: () => created,
    modified: () => modified,
  };
}

function changeTask(call: EndpointRequest, old: TaskDefinition | undefined): TaskDefinition {
  const { catalog } = call.runner;
  const change = bodyOf(call, TASK_CHANGE);
  const id = change.id || (old?.id ?? randomUUID());
  const vars = change.vars && Object.keys(change.vars).length > 0 ? change.vars : undefined;
  const dbrps = change.dbrps?.length ? change.dbrps : undefined;
  const status = change.status || (old?.status ?? 'disabled');
  if (id !== old?.id && catalog.tasks.has(id)) throw badRequest(`task ${id} already exists`);
  if (old && id === old.id && !change.script && !change['template-id'] && !vars && !dbrps) {
    return status === 'disabled' ? catalog.disableTask(old) : catalog.saveTask({ ...old, status }, { restarts: false });
  }
  checkNotFromFile(old);
  const templateId = change['template-id'] || (change.script ? undefined : old?.templateId);
  const template = templateId === undefined ? undefined : catalog.templates.get(templateId);
  if (change['template-id'] && !template) throw badRequest(`unknown template ${change['template-id']}`);
  const script = template?.script ?? (change.script || (old?.script ?? ''));
  const hasDbrpLines = (text: string): boolean => parseScript(text).statements.some(({ kind }) => kind === 'dbrp');
  if (dbrps && hasDbrpLines(script) && !old)
    throw badRequest('the script has dbrp lines, so the request cannot give dbrps as well');
  const draft: TaskDraft = {
    id,
    templateId,
    script,
    vars: vars ?? old?.vars ?? {},
    dbrps: dbrps ?? old?.dbrps ?? [],
    status,
    isTrusted: false,
  };
  return catalog.saveTask(draft, { restarts: false, replaces: old?.id === id ? undefined : old?.id });
}

function changeTemplate(call: EndpointRequest, old: TemplateDefinition | undefined): TemplateDefinition {
  const { catalog } = call.runner;
  const change = bodyOf(call, TEMPLATE_CHANGE);
  const id = change.id || (old?.id ?? randomUUID());
  checkNotFromFile(old);
  if (id !== old?.id && catalog.templates.has(id)) throw badRequest(`template ${id} already exists`);
  const template = catalog.saveTemplate({ id, script: change.script || (old?.script ?? '') });
  if (old && old.id !== id) {
    catalog.deleteTemplate(old.id);
    for (const task of catalog.tasks.values()) {
      if (task.templateId === old.id && task.file === undefined)
        catalog.saveTask({ ...task, templateId: id, script: template.script }, { restarts: true });
    }
  }
  return template;
}

const taskOf = ({ runner, parts }: EndpointRequest): TaskDefinition =>
  found(runner.catalog.tasks.get(parts[0]!), 'task');
const templateOf = ({ runner, parts }: EndpointRequest): TemplateDefinition =>
  found(runner.catalog.templates.get(parts[0]!), 'template');

export const TASK_ENDPOINTS: readonly ApiEndpoint[] = [
  {
    route: 'GET /tasks',
    handle: (call) => ({
      tasks: page(call.runner.catalog.tasks.values(), call.query, (task) => describeTask(call, task)),
    }),
  },
  { route: 'POST /tasks', handle: (call) => members(describeTask(call, changeTask(call, undefined))) },
  { route: 'GET /tasks/:id', handle: (call) => members(describeTask(call, taskOf(call))) },
  { route: 'PATCH /tasks/:id', handle: (call) => members(describeTask(call, changeTask(call, taskOf(call)))) },
  {
    route: 'DELETE /tasks/:id',
    handle({ runner: { catalog }, parts: [id = ''] }) {
      checkNotFromFile(catalog.tasks.get(id));
      if (catalog.tasks.has(id)) catalog.deleteTask(id);
    },
  },
  {
    route: 'GET /tasks/:id/*endpoint',
    handle({ runner, parts: [id = '', endpoint] }) {
      const nodes = runner.engine.task(id)?.nodes ?? [];
      const node = nodes.find(
        ({ planned }) =>
          planned.definition.name === 'httpOut' &&
          String(planned.settings.endpoint).replace(/^\/|\/$/g, '') === endpoint,
      );
      const series = [...(found(node, 'such httpOut of a running task').states() as Iterable<Latest>)].map(
        ({ message }) => toRow(message),
      );
      return { series: series.length > 0 ? series : null };
    },
  },
  {
    route: 'GET /templates',
    handle: (call) => ({
      templates: page(call.runner.catalog.templates.values(), call.query, (template) =>
        describeTemplate(call, template),
      ),
    }),
  },
  { route: 'POST /templates', handle: (call) => members(describeTemplate(call, changeTemplate(call, undefined))) },
  { route: 'GET /templates/:id', handle: (call) => members(describeTemplate(call, templateOf(call))) },
  {
    route: 'PATCH /templates/:id',
    handle: (call) => members(describeTemplate(call, changeTemplate(call, templateOf(call)))),
  },
  {
    route: 'DELETE /templates/:id',
    handle({ runner: { catalog }, parts: [id = ''] }) {
      checkNotFromFile(catalog.templates.get(id));
      if (catalog.templates.has(id)) catalog.deleteTemplate(id);
    },
  },
];
