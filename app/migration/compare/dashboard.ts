import { z } from 'zod';
import { hasElements, olderForm } from './elements.js';
import type { Questions } from './question.js';
import { storedInputs } from './stored-inputs.js';
import { fillVariables, selectedValues, unfilledVariable, type Variable, variableSchema } from './variables.js';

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
  type: optionalText,
  title: optionalText,
  /** The variables for each of whose values the panel or the row is drawn. */
  repeat: z.union([z.string().transform((name) => [name]), z.array(z.string())]).catch([]),
  isUnknown: z.boolean().catch(false),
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
const MOST_REPEATS = 1000;

/** Adds the Graphite queries of a dashboard, as exported or as Grafana's API wraps it. */
export function addDashboard(
  json: unknown,
  source: string,
  questions: Questions,
  known: DataSourceTypes = new Map(),
): void {
  const wrapper = json as { dashboard?: unknown; spec?: unknown } | null;
  const dashboard = wrapper?.dashboard ?? wrapper?.spec ?? json;
  const { data } = dashboardSchema.safeParse(hasElements(dashboard) ? olderForm(dashboard) : dashboard);
  if (!data || !(data.panels ?? data.rows)) {
    questions.giveUpOn('it is not a dashboard with panels, rows or elements', source);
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
    const place = `${title} / ${name}`;
    if (panel.libraryPanel && panel.targets.length === 0) questions.giveUpOn('it is a library panel', place);
    if (panel.isUnknown) questions.giveUpOn('it is an element of an unknown kind', place);
    const copies = repeatsOf(panel, variables);
    if (copies.length > MOST_REPEATS) questions.giveUpOn(`it is repeated more than ${MOST_REPEATS} times`, place);
    for (const query of panel.targets)
      addQuery(query, panel, { title, name, copies: copies.slice(0, MOST_REPEATS), types }, questions);
  }
}

/** Rows hold panels: all of theirs in old dashboards, and since version 5 those of a collapsed row. An open one precedes them. */
function flatten(items: readonly unknown[], outerRepeat: readonly string[] = []): Panel[] {
  let rowRepeat = outerRepeat;
  return items.flatMap((item) => {
    const { data } = panelSchema.safeParse(item);
    if (!data) return [];
    if (data.type === 'row') rowRepeat = data.repeat;
    if (data.panels.length > 0) return flatten(data.panels, data.repeat);
    return [{ ...data, repeat: [...new Set([...rowRepeat, ...data.repeat])] }];
  });
}

/** The variables as one copy of a panel sees them. */
interface PanelCopy {
  readonly variables: readonly Variable[];
  /** The copy stands for several, whose values the file does not hold. */
  readonly isMany?: boolean;
}

function repeatsOf({ repeat }: Panel, variables: readonly Variable[]): PanelCopy[] {
  let copies: PanelCopy[] = [{ variables }];
  for (const repeated of variables.filter(({ name }) => repeat.includes(name))) {
    const values = selectedValues(repeated);
    copies = copies.slice(0, MOST_REPEATS + 1).flatMap((copy): PanelCopy[] => {
      if (values.length === 0) return [{ ...copy, isMany: true }];
      return values.map((value) => ({
        ...copy,
        variables: copy.variables.map((each) => (each === repeated ? { ...each, current: { value: [value] } } : each)),
      }));
    });
  }
  return copies;
}

interface PanelContext {
  readonly title: string;
  readonly name: string;
  readonly copies: readonly PanelCopy[];
  readonly types: DataSourceTypes;
}

/** Why the query is none that Grafana would send to Graphite, if so. */
function reasonNotToAsk(query: Query, panel: Panel, types: DataSourceTypes): string | undefined {
  const type = typeOf(query.datasource, types) ?? typeOf(panel.datasource, types);
  const isGraphite = type
    ? type === 'graphite'
    : query.target !== undefined && !OTHER_SOURCES_KEYS.some((key) => key in query);
  if (!isGraphite) return 'its data source is not Graphite';
  if (query.hide) return 'the query is hidden';
  return query.target?.trim() ? undefined : 'the query is empty';
}

function addQuery(
  query: Query,
  panel: Panel,
  { title, name, copies, types }: PanelContext,
  questions: Questions,
): void {
  const place = `${title} / ${name}`;
  const reason = reasonNotToAsk(query, panel, types);
  const target = reason ? undefined : (withReferences(query.target!, panel.targets, [query]) ?? query.targetFull);
  if (target === undefined) {
    if (reason) questions.skip(reason, place);
    else questions.giveUpOn('a reference such as #A leads to no query, or in a circle', place);
    return;
  }
  for (const { variables, isMany } of copies) {
    const filled = fillVariables(target, variables, questions.ranges[0]!);
    const unfilled = unfilledVariable(filled);
    if (unfilled) {
      questions.giveUpOn(`the variable ${unfilled} has no value`, place);
      return;
    }
    questions.add(title, name, (range) => withGraphiteUnits(fillVariables(target, variables, range)));
    // A maximum over all copies at once could hide a difference in one, which its paths still show.
    for (const path of isMany ? storedInputs(filled) : [])
      if (path.target !== filled) questions.add(title, name, () => path.target);
  }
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
