import { formatDuration } from '../../src/tick/data/time.js';
import type { NodeDefinition } from '../../src/tick/engine/definition.js';
import { HANDLERS, LACKING_HANDLERS } from '../../src/tick/handlers/built-in.js';
import { type HandlerDefinition, scriptNames } from '../../src/tick/handlers/definition.js';
import { FUNCTION_GROUPS } from '../../src/tick/lambda/functions.js';
import { NODE_GROUPS } from '../../src/tick/nodes/built-ins.js';
import { describeParameters } from '../../src/tick/parameters/types.js';
import { DEADMAN_PARAMETERS } from '../../src/tick/pipeline/graph.js';
import { formatScript } from '../../src/tick/syntax/format.js';
import { parseScript } from '../../src/tick/syntax/parse.js';
import { TEMPLATE_FUNCTIONS } from '../../src/tick/templates/functions.js';

const code = (text: string): string => `\`${text}\``;
const codes = (texts: Iterable<string>): string => [...texts].map(code).join(', ');

const INTRODUCTION = `# TICKscript

<!-- Generated from the declarations in src/tick by \`npx vitest run test/app/tasks/reference.test.ts -u\`. -->

A script chains nodes with \`|\`, and sets their properties with \`.\`. \`plumbago tasks check FILE\` checks one, and
\`plumbago tasks fmt FILE\` lays it out. [Alerting](../guides/alerting.md) is the place to start.

| Written | Is |
| --- | --- |
| \`'text'\`, \`'''it's text'''\` | A string. A backslash escapes only \`'\` |
| \`"usage_idle"\` | In a lambda: a field or a tag of the point. \`"time"\` is its time |
| \`5\`, \`5.0\`, \`TRUE\` | A 64-bit int, a float, a bool. There are no exponents, and \`010\` is octal |
| \`90s\` | A duration, in \`u\`, \`ms\`, \`s\`, \`m\`, \`h\`, \`d\` or \`w\` |
| \`/^web/\` | A regular expression, in RE2's syntax |
| \`lambda: "a" > 1 AND "b" =~ /x/\` | An expression that is worked out for each point |
| \`['a', 'b']\`, \`*\` | A list, which stands for all of a call's arguments; every tag |
| \`var name = 5m\` | A constant, or a node. A task's vars can replace a constant |
| \`var name duration\` | In a template: a var that each task must give |
| \`dbrp "telegraf"."autogen"\` | A database and retention policy that the task reads |

From weakest to strongest, the operators are \`OR\`; \`AND\`; \`==\` \`!=\` \`=~\` \`!~\`; \`<\` \`<=\` \`>\` \`>=\`; \`+\` \`-\`; \`*\` \`/\` \`%\`; and
the unary \`-\` and \`!\`. An int can be compared with a float, but arithmetic needs \`float()\` or \`int()\` first. A point on
which a lambda fails is dropped and counted on its node; in an alert, it neither raises a level nor ends one.

Times are aligned and rounded from the start of year 1, as in Go, so a week starts on Monday. Every node takes
\`.quiet()\`, which has no effect: faults are counted, never logged one by one.`;

const DEADMAN = `### deadman

\`|deadman(${describeParameters(DEADMAN_PARAMETERS)})\`

An \`alert\` that is CRITICAL while a group has at most \`threshold\` points in an \`interval\`, and all conditions hold. It
takes every property and handler of \`alert\`, and the rate is the field \`emitted\`. It is short for
\`stats(interval).align()|derivative('emitted').unit(interval).nonNegative()|alert()\`.`;

const TEMPLATES = `## Message templates

An alert's \`id\`, \`message\` and \`details\` are Go templates, with \`if\`, \`with\`, \`range\`, variables, \`define\` and
pipelines. The functions are ${codes(TEMPLATE_FUNCTIONS.keys())}.

| In | You can use |
| --- | --- |
| All three | \`.Name\`, \`.TaskName\`, \`.Group\`, \`.Tags\`, \`.ServerInfo.Hostname\` |
| \`message\` and \`details\` | \`.ID\`, \`.Level\`, \`.Fields\`, \`.Time\`, \`.Duration\` |
| \`details\` | \`.Message\` |

\`\`\`text
{{ .ID }} is {{ .Level }}: {{ index .Fields "mean" | printf "%.1f" }} at {{ .Time.Local.Format "15:04" }}
\`\`\`

A topic handler's \`match\` is a lambda over the event's tags, with \`changed()\`, \`level()\` (compare it with \`OK\`, \`INFO\`,
\`WARNING\` or \`CRITICAL\`), \`name()\`, \`taskName()\` and \`alertDuration()\`, which is also called \`duration()\`.`;

function table(headings: readonly string[], rows: readonly (readonly string[])[]): string[] {
  const lines = [headings, headings.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`,
  );
  return rows.length > 0 ? [lines.join('\n')] : [];
}

function shownDefault(value: unknown): string {
  if (!value) return '';
  if (typeof value === 'bigint') return code(formatDuration(value));
  if (typeof value === 'string') return code(`'${value}'`);
  return typeof value === 'number' ? code(String(value)) : '';
}

function describeNode({ name, args, doc, example, properties, statistics, after }: NodeDefinition): string[] {
  const rows = Object.entries(properties).map(([key, property]) => [
    code(`.${key}(${describeParameters(property.parameters)})`),
    shownDefault(property.initial),
    property.doc,
  ]);
  return [
    `### ${name}`,
    ...(after?.length === 0 ? [] : [code(`|${name}(${describeParameters(args)})`)]),
    statistics ? `${doc} It counts ${codes(statistics)}.` : doc,
    `\`\`\`tick\n${formatScript(parseScript(example))}\`\`\``,
    ...table(['Property', 'Default', 'Meaning'], rows),
  ];
}

function describeHandler({ name, kind, doc, args = [], options, reachesHost }: HandlerDefinition): string[] {
  const rows = Object.entries(options).map(([key, option]) => [
    codes(scriptNames(key, option).map((each) => `.${each}(${describeParameters(option.parameters)})`)),
    code(key),
    option.doc,
  ]);
  const usage = name
    ? `${code(`.${name}(${args.join(', ')})`)}, or ${code(`kind: ${kind}`)}.`
    : `${code(`kind: ${kind}`)}, for topics only.`;
  const caution = reachesHost ? ' Only files in the load directory may use it, unless `tasks.allow` names it.' : '';
  return [
    `### ${kind} handler`,
    `${usage} ${doc}${caution}`,
    ...table(['In a script', 'In `options`', 'Meaning'], rows),
  ];
}

/** The text of docs/reference/tickscript.md. */
export function tickscriptReference(): string {
  const nodes = Object.entries(NODE_GROUPS).flatMap(([heading, group]) => [
    `## ${heading}`,
    ...group.flatMap(describeNode),
  ]);
  const functions = Object.entries(FUNCTION_GROUPS).flatMap(([heading, group]) => [
    `### ${heading}`,
    ...table(
      ['Function', 'Gives', 'Meaning'],
      Object.entries(group).map(([name, { parameters, returns = 'any', doc }]) => [
        code(`${name}(${parameters.join(', ')})`),
        returns,
        doc,
      ]),
    ),
  ]);
  const undelivered = `A script may also name ${codes(Object.keys(LACKING_HANDLERS))}. Their alerts go to [Alertmanager](../guides/on-call.md#alertmanager) with a label such as \`handler="victorOps"\`, and their properties are not used. With no Alertmanager the task is failing.`;
  return `${[INTRODUCTION, ...nodes, DEADMAN, '## Handlers', undelivered, ...HANDLERS.flatMap(describeHandler), TEMPLATES, '## Functions in lambdas', ...functions].join('\n\n')}\n`;
}
