/** Everything that the page shows follows from this, and it lives in the URL. */
export interface View {
  readonly targets: readonly string[];
  /** In Graphite's syntax. */
  readonly from: string;
  readonly until: string;
  /** Seconds between refreshes; 0 for none. */
  readonly refresh: number;
  readonly explain: boolean;
  /** Names of the series that are switched off in the legend. */
  readonly hidden: readonly string[];
}

/** Epoch seconds. */
export interface Span {
  readonly from: number;
  readonly until: number;
}

const DEFAULTS = { from: '-1h', until: 'now' };
const SHORTEST_SPAN = 10;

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
    hidden: parameters.getAll('hide'),
  };
}

export function queryFromView(view: View): string {
  const parameters = new URLSearchParams(view.targets.map((target) => ['target', target]));
  for (const name of ['from', 'until'] as const) if (view[name] !== DEFAULTS[name]) parameters.set(name, view[name]);
  if (view.refresh > 0) parameters.set('refresh', String(view.refresh));
  if (view.explain) parameters.set('explain', '1');
  for (const name of view.hidden) parameters.append('hide', name);
  return parameters.toString();
}

/** The range that is `factor` times as long and `shift` lengths later, kept out of the future. */
export function moved(span: Span, factor: number, shift: number, now: number): Pick<View, 'from' | 'until'> {
  const length = span.until - span.from;
  const wanted = Math.max(SHORTEST_SPAN, length * factor);
  const until = Math.min(now, span.from + length * (0.5 + shift) + wanted / 2);
  // Graphite reads eight digits as a date, so no epoch may be that short.
  const epoch = (time: number) => String(Math.max(100_000_000, Math.round(time)));
  return { from: epoch(until - wanted), until: epoch(until) };
}

export function curlCommand(url: string, parameters: URLSearchParams): string {
  const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
  const data = [...parameters].map(([name, value]) => `--data-urlencode ${quoted(`${name}=${value}`)}`);
  return ['curl -sS', quoted(url), ...data].join(' ');
}
