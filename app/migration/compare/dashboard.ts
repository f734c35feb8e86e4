import { z } from 'zod';
import type { Questions } from './question.js';
import { fillVariables, unfilledVariable, type Variable, variableSchema } from './variables.js';

// Grafana's JSON has changed a great deal over its versions, so whatever has another form counts as absent.

const optionalText = z.string().optional().catch(undefined);
const listOf = <Item extends z.ZodType>(item: Item) =>
  z
    .array(item.optional().catch(undefined))
    .catch([])
    .transform((items) => items.filter((each) => each !== undefined));

/** A name, or a type and a uid. Absent, it is the panel's, or Grafana's default. */
const dataSourceSchema = z
  .union([z.string(), z.object({ type: optionalText, uid: optionalText })])
  .optional()
  .catch(undefined);

const querySchema = z.looseObject({
  refId: optionalText,
  target: optionalText,
  targetFull: optionalText,
  hide: z.boolean().catch(false),
  datasource: dataSourceSchema,
});

const panelSchema = z.object({
  id: z.unknown().optional(),
  title: optionalText,
  datasource: dataSourceSchema,
  libraryPanel: z.object({ uid: optionalText }).optional().catch(undefined),
  targets: listOf(querySchema),
  /** Those of a row. */
  panels: z.array(z.unknown()).catch([]),
});

const dashboardSchema = z.object({
  title: optionalText,
  panels: z.array(z.unknown()).optional().catch(undefined),
  rows: z.array(z.unknown()).optional().catch(undefined),
  templating: z.object({ list: listOf(variableSchema) }).catch({ list: [] }),
  __inputs: listOf(z.object({ name: z.string(), pluginId: optionalText, value: optionalText })),
});

type Panel = z.output<typeof panelSchema>;
type Query = z.output<typeof querySchema>;

/** The type of each data source, by its name and by its uid. */
export type DataSourceTypes = ReadonlyMap<string, string>;

/** Switching a panel's data source leaves the old `target` beside keys such as these. */
const OTHER_SOURCES_KEYS = ['expr', 'rawSql', 'measurement', 'bucketAggs'];
const LONGEST_TARGET = 1_000_000;

/** Adds the Graphite queries of a dashboard, as exported or as Grafana's API wraps it. */
export function addDashboard(
  json: unknown,
  source: string,
  questions: Questions,
  known: DataSourceTypes = new Map(),
): void {
  const { data } = dashboardSchema.safeParse((json as { dashboard?: unknown } | null)?.dashboard ?? json);
  if (!data || !(data.panels ?? data.rows)) {
    questions.skip('it is not a dashboard with panels or rows', source);
    return;
  }
  const title = data.title?.trim() ? data.title : source;
  const inputs = new Map(data.__inputs.map(({ name, value }) => [`\${${name}}`, value]));
  const withInput = (value: string): string => inputs.get(value) ?? value;
  const variables = data.templating.list.map((variable) => ({
    ...variable,
    query: withInput(variable.query),
    current: { value: variable.current.value.map(withInput) },
  }));
  const types = new Map(known);
  for (const { name, pluginId } of data.__inputs) if (pluginId) types.set(`$${name}`, pluginId);
  for (const { name, type, query } of variables) if (type === 'datasource') types.set(`$${name}`, query);

  const seen = new Set<string>();
  for (const [i, panel] of flatten([...(data.panels ?? []), ...(data.rows ?? [])]).entries()) {
    const number = typeof panel.id === 'number' ? panel.id : i + 1;
    let name = panel.title?.trim() ? panel.title : `Panel ${number}`;
    if (seen.has(name)) name += ` (${number})`;
    seen.add(name);
    if (panel.libraryPanel && panel.targets.length === 0) questions.skip('it is a library panel', `${title} / ${name}`);
    for (const query of panel.targets) {
      const reason = addQuery(query, panel, { title, name, variables, types }, questions);
      if (reason) questions.skip(reason, `${title} / ${name}`);
    }
  }
}

/** Rows hold panels: all of theirs in old dashboards, and since version 5 those of a collapsed row. */
function flatten(items: readonly unknown[]): Panel[] {
  return items.flatMap((item) => {
    const { data } = panelSchema.safeParse(item);
    if (!data) return [];
    return data.panels.length > 0 ? flatten(data.panels) : [data];
  });
}

interface PanelContext {
  readonly title: string;
  readonly name: string;
  readonly variables: readonly Variable[];
  readonly types: DataSourceTypes;
}

/** Returns the reason if the query cannot be asked. */
function addQuery(query: Query, panel: Panel, { title, name, variables, types }: PanelContext, questions: Questions) {
  const type = typeOf(query.datasource, types) ?? typeOf(panel.datasource, types);
  const isGraphite = type
    ? type === 'graphite'
    : query.target !== undefined && !OTHER_SOURCES_KEYS.some((key) => key in query);
  if (!isGraphite) return 'its data source is not Graphite';
  if (query.hide) return 'the query is hidden';
  if (!query.target?.trim()) return 'the query is empty';
  const target = withReferences(query.target, panel.targets, [query]) ?? query.targetFull;
  if (target === undefined) return 'a reference such as #A leads to no query, or in a circle';
  const unfilled = unfilledVariable(fillVariables(target, variables, questions.ranges[0]!));
  if (unfilled) return `the variable ${unfilled} has no value`;
  questions.add(title, name, (range) => withGraphiteUnits(fillVariables(target, variables, range)));
  return undefined;
}

function typeOf(source: Query['datasource'], types: DataSourceTypes): string | undefined {
  const [type, key = ''] = typeof source === 'object' ? [source.type, source.uid] : [undefined, source];
  if (key === '-- Mixed --') return undefined;
  return type ?? types.get(key.replace(/^\$\{(\w+)\}$/, '$$$1')) ?? (key.startsWith('-- ') ? key : undefined);
}

/** Replaces each `#A` outside quotes with that query. `path` holds the queries that are being filled in. */
function withReferences(target: string, queries: readonly Query[], path: readonly Query[]): string | undefined {
  let filled = '';
  for (const [token] of target.matchAll(/"[^"]*"|'[^']*'|#[A-Z]+|[^]/g)) {
    const isReference = /^#[A-Z]/.test(token);
    const query = queries.find(({ refId }, i) => `#${refId ?? String.fromCharCode(65 + i)}` === token);
    if (isReference && (!query?.target || path.includes(query))) return undefined;
    const text = query?.target ? withReferences(query.target, queries, [...path, query]) : token;
    if (text === undefined || filled.length > LONGEST_TARGET) return undefined;
    filled += text;
  }
  return filled;
}

/** Grafana rewrites `'5m'` and `'5M'` before it sends a target, in single quotes only. */
function withGraphiteUnits(target: string): string {
  return target.replace(
    /'(\d+)([mM])'/g,
    (_, count: string, unit: string) => `'${count}${unit === 'm' ? 'min' : 'mon'}'`,
  );
}
