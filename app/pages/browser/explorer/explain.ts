import type { Explanation } from '../../answers.js';
import { byId, counted, element, fill, table } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { postForm } from '../common/server.js';
import { localTime } from '../common/time.js';
import { duration } from './format.js';
import { renderParameters } from './results.js';
import type { View } from './view.js';

const MAX_ENTRIES = 50;

type TraceEntry = Explanation['trace'][number];

/** How the server answers the view's targets. It runs them again, at first without the cache, which would leave no queries to show. */
export class ExplainPanel {
  readonly #element = byId('explain', HTMLElement);
  readonly #body = element('div', { className: 'findings' });
  readonly #noCache = element('input', { type: 'checkbox', checked: true });
  readonly #failure = element('p', { className: 'failure', role: 'alert' });
  readonly #task = new RequestState({
    busy: this.#element,
    failure: this.#failure,
    retry: () => this.#load(false),
    onChange: ({ pending }) => fill(this.#body, pending && element('p', { className: 'muted' }, 'Loading…')),
  });
  #view: View | undefined;

  constructor() {
    const option = element('label', { className: 'row push muted' }, this.#noCache, 'Bypass the cache');
    fill(
      this.#element,
      element('div', { className: 'row' }, element('h2', {}, 'How this is answered'), option),
      this.#failure,
      this.#body,
    );
    this.#noCache.addEventListener('change', () => this.#view && this.show(this.#view));
  }

  show(view: View): void {
    this.#view = view;
    const opening = this.#element.hidden && document.activeElement !== document.body;
    this.#element.hidden = !view.explain || view.targets.length === 0;
    this.#task.cancel();
    if (!this.#element.hidden) this.#load(opening);
  }

  #load(opening: boolean): void {
    const parameters = { ...renderParameters(this.#view!), noCache: this.#noCache.checked ? 1 : undefined };
    this.#task.run(
      async (signal) => (await postForm('-/explain', parameters, signal)).json() as Promise<Explanation>,
      (explanation) => {
        fill(this.#body, ...findings(explanation));
        if (opening) this.#element.scrollIntoView({ block: 'nearest' });
      },
      { background: !opening },
    );
  }
}

function findings({ trace, series, points, milliseconds }: Explanation): (HTMLElement | false)[] {
  const all = <Kind extends TraceEntry['kind']>(kind: Kind) =>
    trace.filter((entry): entry is Extract<TraceEntry, { kind: Kind }> => entry.kind === kind);
  const queries = all('query');
  const figures: [string, string][] = [
    ['Time', `${milliseconds.toFixed(1)} ms`],
    ['Series', series.toLocaleString('en')],
    ['Points', points.toLocaleString('en')],
    ['InfluxDB', counted(queries.length, 'query', 'queries')],
  ];
  for (const level of ['memory', 'disk', 'memcached']) {
    const lookups = all('cache').filter((entry) => entry.level === level);
    const sum = (key: 'hits' | 'misses') => lookups.reduce((total, entry) => total + entry[key], 0);
    if (lookups.length > 0)
      figures.push([`Cache (${level})`, `${counted(sum('hits'), 'hit')}, ${counted(sum('misses'), 'miss', 'misses')}`]);
  }
  const matches = all('match').map(({ selector, count, sample }) => [
    element('code', {}, selector),
    String(count),
    sample.slice(0, 3).join(', '),
  ]);
  const readings = all('reading').map(({ selector, series, readAs, why }) => [
    element('code', {}, selector),
    String(series),
    readAs,
    why,
  ]);
  const plans = all('plan').map((plan) => [
    plan.source,
    duration(plan.step),
    plan.aggregation,
    String(plan.series),
    localTime(plan.from),
    localTime(plan.until),
  ]);
  return [
    element(
      'dl',
      {},
      ...figures.map(([name, value]) => element('div', {}, element('dt', {}, name), element('dd', {}, value))),
    ),
    queries.length === 0 &&
      all('cache').some(({ hits }) => hits > 0) &&
      element('p', { className: 'muted' }, 'The cache held all of it. Bypass it to see the InfluxQL.'),
    ...all('note')
      .slice(0, MAX_ENTRIES)
      .map(({ text }) => element('p', { className: 'muted' }, text)),
    ...section('Paths', matches, (rows) => [scrolling(table(['Selector', 'Matches', 'Such as'], rows))]),
    ...section('Read as', readings, (rows) => [scrolling(table(['Selector', 'Series', 'Read as', 'Why'], rows))]),
    ...section('Sources', plans, (rows) => [
      scrolling(table(['Source', 'Step', 'Aggregation', 'Series', 'From', 'Until'], rows)),
    ]),
    ...section('InfluxQL', queries, (shown) =>
      shown.flatMap((query) => [
        element('p', { className: 'muted' }, `${query.server}, ${query.milliseconds.toFixed(1)} ms`),
        element('pre', { tabIndex: 0 }, query.text),
      ]),
    ),
  ];
}

function section<Item>(title: string, items: Item[], show: (items: Item[]) => HTMLElement[]): HTMLElement[] {
  if (items.length === 0) return [];
  const heading = items.length > MAX_ENTRIES ? `${title} (the first ${MAX_ENTRIES} of ${items.length})` : title;
  return [element('h3', {}, heading), ...show(items.slice(0, MAX_ENTRIES))];
}

function scrolling(wide: HTMLElement): HTMLElement {
  return element('div', { className: 'scroll' }, wide);
}
