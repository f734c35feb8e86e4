import { z } from 'zod';
import type { LookBack } from './question.js';

const text = z.union([z.string(), z.number(), z.boolean()]).transform(String);
const texts = z.union([text.transform((value) => [value]), z.array(text)]).catch([]);

export const variableSchema = z.object({
  name: z.string(),
  type: z.string().catch('query'),
  query: z.string().catch(''),
  allValue: z.string().catch(''),
  current: z.object({ value: texts }).catch({ value: [] }),
  options: z.array(z.object({ value: texts })).catch([]),
});

export type Variable = z.output<typeof variableSchema>;

/** `$name`, `[[name:format]]` and `${name:format}`. */
const REFERENCE = /\$(\w+)|\[\[(\w+)(?::(\w+))?\]\]|\$\{(\w+)(?::([^}]+))?\}/g;
const ALL = '$__all';
/** Grafana divides the range by the panel's width. */
const PANEL_WIDTH = 1000;
const MAX_NESTING = 5;

/** Fills in a dashboard's variables with the values that it was saved with. Unknown ones stay as they are. */
export function fillVariables(target: string, variables: readonly Variable[], range: LookBack, depth = 0): string {
  return target.replace(REFERENCE, (whole, ...rest: [...(string | undefined)[], number, string]) => {
    const [plain, bracketed, bracketedFormat, braced, bracedFormat] = rest as (string | undefined)[];
    const name = (plain ?? bracketed ?? braced)!;
    const variable = variables.find((each) => each.name === name);
    if (!variable) return builtIn(name, range) ?? whole;
    const isInRegex = /=~[^'"]*$/.test(target.slice(0, rest.at(-2) as number));
    const filled = formatVariable(variable, bracketedFormat ?? bracedFormat ?? (isInRegex ? 'regex' : 'glob'));
    if (filled === undefined) return whole;
    return depth < MAX_NESTING ? fillVariables(filled, variables, range, depth + 1) : filled;
  });
}

/** The first variable that is still in a target. Those of graphite-web's `template()` are not Grafana's. */
export function unfilledVariable(target: string): string | undefined {
  return target.includes('template(')
    ? undefined
    : target.match(REFERENCE)?.find((reference) => !/^\$\d/.test(reference));
}

function builtIn(name: string, { seconds }: LookBack): string | undefined {
  const interval = Math.max(1, Math.round(seconds / PANEL_WIDTH / 60)) * 60;
  if (name === '__interval' || name.startsWith('__auto')) return `${interval / 60}min`;
  if (name === '__interval_ms') return String(interval * 1000);
  if (name === '__range') return `${seconds}s`;
  if (name === '__range_s') return String(seconds);
  return name === '__range_ms' ? String(seconds * 1000) : undefined;
}

/** The values that are selected. Grafana fetches a query's choices when the dashboard opens, so a file may have none. */
export function selectedValues({ type, query, current, options }: Variable): string[] {
  const listed = options.flatMap(({ value }) => value).filter((value) => value !== ALL);
  const typed = type === 'query' ? [] : type === 'custom' || type === 'interval' ? query.split(',') : [query];
  const choices = listed.length > 0 ? listed : typed.map((value) => value.split(' : ').at(-1)!.trim());
  if (current.value.includes(ALL)) return choices;
  return current.value.some(Boolean) ? current.value : choices.slice(0, 1);
}

function formatVariable(variable: Variable, format: string): string | undefined {
  const { type, allValue, current } = variable;
  if (allValue && current.value.includes(ALL)) return allValue;
  const values = selectedValues(variable);
  // A wildcard covers the choices that were not saved.
  if (values.length === 0) return type === 'query' ? (format === 'regex' ? '.*' : '*') : undefined;
  return formatValues(values, format);
}

function formatValues(values: readonly string[], format: string): string {
  if (format === 'regex') {
    const escaped = values.map((value) =>
      value.startsWith('$') ? value : value.replace(/[\\^$*+?.()|[\]{}/]/g, '\\$&'),
    );
    return escaped.length > 1 ? `(${escaped.join('|')})` : escaped[0]!;
  }
  if (format === 'pipe') return values.join('|');
  if (format === 'csv' || format === 'raw') return values.join(',');
  if (format === 'text') return values.join(' + ');
  if (format === 'singlequote') return values.map((value) => `'${value}'`).join(',');
  if (format === 'doublequote') return values.map((value) => `"${value}"`).join(',');
  return values.length > 1 ? `{${values.join(',')}}` : values[0]!;
}
