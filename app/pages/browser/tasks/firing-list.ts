import type { ShownAlert, Overview, ShownSilence } from '../../task-answers.js';
import { byId, type ElementContent, counted, element, update } from '../common/dom.js';
import { shortValue } from '../explorer/format.js';
import type { AlertDialogs } from './alert-dialogs.js';
import type { OnCall } from './on-call-api.js';
import {
  actionButton,
  caution,
  heading,
  lengthOfTime,
  levelBadge,
  muted,
  note,
  number,
  onAction,
  section,
  taskLink,
} from './elements.js';
import { describeSilence } from './silence-list.js';

const PAGE_LENGTH = 50;
const FILTER_DELAY_MS = 150;
/** An older value is shown with its age. */
const FRESH_SECONDS = 120;
const SPARKLINE = { width: 120, height: 30, margin: 3 };
const SVG = 'http://www.w3.org/2000/svg';
const OWN_LABELS = ['alertname', 'id', 'severity'];

const part = (id: string) => byId(id, HTMLElement);
const keyOf = ({ task, node, group, id }: ShownAlert): string => JSON.stringify([task, node, group, id]);

const filterFor = (name: string, value: string): string =>
  `${name}=${/\s/.test(value) ? `"${value.replaceAll('"', '')}"` : value}`;

/** The path of a line through times and values, given in turn. One point, or equal values, give a level line. */
export function sparklinePath(samples: readonly number[]): string {
  const { width, height, margin } = SPARKLINE;
  const [times, values] = [0, 1].map((parity) => samples.filter((_, i) => i % 2 === parity)) as [number[], number[]];
  const scale = (all: number[], room: number) => {
    const [least, most] = [Math.min(...all), Math.max(...all)];
    return all.map((each) => margin + (room - 2 * margin) * (most > least ? (each - least) / (most - least) : 0.5));
  };
  const [xs, ys] = [scale(times, width), scale(values, height)];
  return `M${xs.map((x, i) => `${x.toFixed(1)} ${(height - ys[i]!).toFixed(1)}`).join('L')}h0.1`;
}

function chartLink({ chart, samples, id }: ShownAlert): ElementContent {
  if (chart === undefined) return false;
  const link = element('a', { href: chart, className: 'sparkline', ariaLabel: `Chart of ${id}` });
  if (samples.length < 4) link.append('Chart');
  else {
    const [svg, path] = [document.createElementNS(SVG, 'svg'), document.createElementNS(SVG, 'path')];
    svg.setAttribute('viewBox', `0 0 ${SPARKLINE.width} ${SPARKLINE.height}`);
    path.setAttribute('d', sparklinePath(samples));
    link.appendChild(svg).append(path);
  }
  return link;
}

function presentValues({ values, valueTime }: ShownAlert, now: number): HTMLElement {
  const shown = values.map(([name, value]) =>
    element(
      'span',
      {},
      muted(`${name} `),
      element('b', {}, typeof value === 'number' ? shortValue(value) : String(value)),
    ),
  );
  const isOld = values.length > 0 && now - valueTime > FRESH_SECONDS;
  return element('div', { className: 'values' }, ...shown, isOld && muted(`${lengthOfTime(now - valueTime)} ago`));
}

function row(alert: ShownAlert, silences: ReadonlyMap<string, ShownSilence>, now: number): HTMLElement {
  const { task, id, level, message, labels, since, silencedBy } = alert;
  const covering = silencedBy.flatMap((each) => silences.get(each) ?? []);
  const tags = Object.entries(labels).filter(([name]) => !OWN_LABELS.includes(name));
  const act = (action: string, text: string) => actionButton(text, action, keyOf(alert));
  return element(
    'li',
    { className: `alert ${level.toLowerCase()}${covering.length > 0 ? ' silenced' : ''}` },
    element(
      'div',
      { className: 'what' },
      element('p', {}, levelBadge(level), ' ', message),
      element(
        'p',
        { className: 'row detail' },
        task !== '' && taskLink(task),
        task !== '' && !message.includes(id) && muted(id),
        muted(`for ${lengthOfTime(now - since)}`),
        ...(task ? tags : []).map(([name, value]) =>
          actionButton(`${name}=${value}`, 'filter', filterFor(name, value), 'tag'),
        ),
      ),
      ...covering.map((silence) => element('p', { className: 'detail muted' }, describeSilence(silence))),
    ),
    element('div', { className: 'now' }, presentValues(alert, now), chartLink(alert)),
    element(
      'div',
      { className: 'row actions' },
      !covering.some(({ isAcknowledgement }) => isAcknowledgement) && act('acknowledge', 'Acknowledge'),
      act('silence', 'Silence'),
      task !== '' && act('clear', 'Clear'),
    ),
  );
}

/** Why an empty list may not mean that all is well, or else that it does. */
function assurance(
  { tasks, problems }: Overview,
  only: string | undefined,
): { failing: string | false; quiet: string } {
  const inView = tasks.filter(({ id }) => only === undefined || id === only);
  const troubled = only === undefined ? problems.flatMap((problem) => problem.tasks) : [];
  const { size } = new Set([...troubled, ...inView.filter(({ health }) => health === 'failing').map(({ id }) => id)]);
  const who = only === undefined ? counted(size, 'task is', 'tasks are') : 'This task is';
  const isOff = inView.length > 0 && inView.every(({ health }) => health === 'disabled');
  return {
    failing: size > 0 && `${who} failing, so alerts may be missing or out of date.`,
    quiet: isOff
      ? `Nothing can fire: ${only === undefined ? 'every' : 'this'} task is disabled.`
      : 'Nothing is firing.',
  };
}

/** What fires, with a filter and the buttons of the person on call. The server filters, so any number can fire. */
export class FiringList {
  limit = PAGE_LENGTH;
  readonly #filter = byId('filter', HTMLInputElement);
  #shown: readonly ShownAlert[] = [];
  #timer: number | undefined;

  constructor(
    dialogs: AlertDialogs,
    private readonly reload: () => void,
  ) {
    this.#filter.value = new URLSearchParams(location.search).get('filter') ?? '';
    this.#filter.oninput = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#filterChanged(), FILTER_DELAY_MS);
    };
    const chosen = (use: (alert: ShownAlert) => void) => (key: string) => {
      const alert = this.#shown.find((each) => keyOf(each) === key);
      if (alert) use(alert);
    };
    for (const id of ['firing', 'own-alerts']) {
      onAction(part(id), {
        acknowledge: chosen((alert) => dialogs.acknowledge(alert)),
        silence: chosen((alert) => dialogs.silence(alert)),
        clear: chosen((alert) => dialogs.clear(alert)),
        'new-silence': () => dialogs.silence(),
        filter: (word) => {
          this.#filter.value = word;
          this.#filterChanged();
        },
        more: () => {
          this.limit += 4 * PAGE_LENGTH;
          reload();
        },
      });
    }
  }

  get filter(): string {
    return this.#filter.value.trim();
  }

  show(overview: Overview, { firing, silences }: OnCall, only: string | undefined, isWanted: boolean): void {
    const { total, matching, silenced, alerts, own } = firing;
    this.#shown = [...alerts, ...own];
    const byId = new Map(silences.map((silence) => [silence.id, silence]));
    const list = (all: readonly ShownAlert[]) =>
      element('ul', { className: 'alerts' }, ...all.map((alert) => row(alert, byId, overview.now)));
    const { failing, quiet } = assurance(overview, only);
    const count = matching < total ? `${number(matching)} of ${counted(total, 'alert')}` : counted(total, 'alert');
    part('firing').hidden = !isWanted && total === 0;
    this.#filter.hidden = total === 0 && this.filter === '';
    update(part('firing-count'), total > 0 && count + (silenced > 0 ? `, ${number(silenced)} silenced` : ''));
    update(
      part('firing-list'),
      failing && caution(failing),
      total === 0 && !failing && note(quiet),
      total > 0 && matching === 0 && note('No alert fits the filter.'),
      alerts.length > 0 && list(alerts),
      alerts.length < matching &&
        actionButton(`Show more (${number(matching - alerts.length)} left)`, 'more', '', 'more'),
    );
    section('own-alerts', own.length > 0 ? [heading('Plumbago’s own alerts'), list(own)] : []);
  }

  #filterChanged(): void {
    const url = new URL(location.href);
    if (this.filter) url.searchParams.set('filter', this.filter);
    else url.searchParams.delete('filter');
    history.replaceState(null, '', url.search || url.pathname);
    this.limit = PAGE_LENGTH;
    this.reload();
  }
}
