import type { Login } from '../../answers.js';

/** Everything that the page shows follows from this, and it lives in the URL. */
export interface View {
  readonly targets: readonly string[];
  /** In Graphite's syntax. */
  readonly from: string;
  readonly until: string;
  /** Seconds between refreshes; 0 for none. */
  readonly refresh: number;
  readonly explain: boolean;
  /** Which events are marked, as event-marks.ts spells it. Empty for all. */
  readonly events: string;
  /** The lines that are switched off in the legend, as hidden-lines.ts spells them. */
  readonly hidden: readonly string[];
}

/** Epoch seconds. */
export interface ViewSpan {
  readonly from: number;
  readonly until: number;
}

const DEFAULTS = { from: '-1h', until: 'now' };
const SHORTEST_SPAN = 10;
/** Graphite reads eight digits as a date, so no epoch may be that short. */
const EARLIEST = 100_000_000;
const EPOCH = /^\d{9,10}$/;
const UNITS = new Map([
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
  ['s', 1],
]);

type Range = Pick<View, 'from' | 'until'>;

/** The parameters are `/render`'s own, so a render URL's query can be pasted in. */
export function viewFromQuery(query: string): View {
  const parameters = new URLSearchParams(query);
  const text = (name: keyof typeof DEFAULTS) => parameters.get(name)?.trim() || DEFAULTS[name];
  const refresh = Number(parameters.get('refresh'));
  return {
    targets: parameters.getAll('target').filter((target) => target.trim() !== ''),
    from: text('from'),
    until: text('until'),
    refresh: refresh >= 1 && refresh <= 86_400 ? Math.round(refresh) : 0,
    explain: parameters.has('explain'),
    events: parameters.get('events')?.trim() ?? '',
    hidden: parameters.getAll('hide'),
  };
}

export function queryFromView(view: View): string {
  const parameters = new URLSearchParams(view.targets.map((target) => ['target', target]));
  for (const name of ['from', 'until'] as const) if (view[name] !== DEFAULTS[name]) parameters.set(name, view[name]);
  if (view.refresh > 0) parameters.set('refresh', String(view.refresh));
  if (view.explain) parameters.set('explain', '1');
  if (view.events) parameters.set('events', view.events);
  for (const name of view.hidden) parameters.append('hide', name);
  return parameters.toString();
}

export function asksTheSame(a: View, b: View): boolean {
  return (
    JSON.stringify([a.targets, a.from, a.until, a.events]) === JSON.stringify([b.targets, b.from, b.until, b.events])
  );
}

/** Whether the range's end stays where it is as time passes. */
export function isFixed({ until }: Range): boolean {
  return EPOCH.test(until);
}

/** The span of a range that this page wrote. Graphite's other spellings are for the server to read. */
export function spanOf(range: Range, now: number): ViewSpan | undefined {
  const [from = NaN, until = NaN] = [range.from, range.until].map((time) => {
    if (time === 'now') return now;
    if (EPOCH.test(time)) return Number(time);
    const [, count, unit = ''] = /^-(\d+)([a-z]+)$/.exec(time) ?? [];
    return now - Number(count) * (UNITS.get(unit) ?? NaN);
  });
  return from < until ? { from, until } : undefined;
}

export function fixedRange({ from, until }: ViewSpan): Range {
  const epoch = (time: number) => String(Math.max(EARLIEST, Math.round(time)));
  return { from: epoch(Math.min(from, until - SHORTEST_SPAN)), until: epoch(until) };
}

/** The range that is `factor` times as long and `shift` lengths later. One that reaches the present follows it. */
export function moved(span: ViewSpan, factor: number, shift: number, now: number): Range {
  const length = span.until - span.from;
  const wanted = Math.round(Math.min(now - EARLIEST, Math.max(SHORTEST_SPAN, length * factor)));
  const until = span.from + length * (0.5 + shift) + wanted / 2;
  const staysAtPresent = span.until === now && shift >= 0;
  if (until < now && !staysAtPresent) return fixedRange({ from: until - wanted, until });
  const [unit, size] = [...UNITS].find(([, seconds]) => wanted % seconds === 0)!;
  const from = `-${wanted / size}${unit}`;
  return { from: from === '-1d' ? '-24h' : from, until: 'now' };
}

/** With a `login`, the command takes the secret from the shell's environment. */
export function curlCommand(url: string, parameters: URLSearchParams, login?: Login): string {
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  const data = [...parameters].map(([name, value]) => `--data-urlencode ${quoted(`${name}=${value}`)}`);
  const credentials = login?.hasToken
    ? '-H "Authorization: Bearer $PLUMBAGO_TOKEN"'
    : login && `-u ${quoted(login.name)}:"$PLUMBAGO_PASSWORD"`;
  return ['curl -sS', credentials, quoted(url), ...data].filter(Boolean).join(' ');
}
