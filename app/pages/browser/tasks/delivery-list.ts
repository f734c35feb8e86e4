import type { Overview, Undelivered } from '../../task-answers.js';
import { type ElementContent, element } from '../common/dom.js';
import { actionButton, heading, levelBadge, listing, muted, number, taskLink, time } from './elements.js';

const MOST_NAMED = 20;

function alertsOf({ alerts, count }: Undelivered, only: string | undefined): ElementContent[] {
  const named = alerts.slice(0, MOST_NAMED);
  return [
    ...named.map(({ task, id, level }) =>
      element('p', { className: 'detail' }, levelBadge(level), ` ${id} `, only === undefined && muted(task)),
    ),
    named.length > 0 &&
      count > named.length &&
      element('p', { className: 'detail muted' }, `and ${number(count - named.length)} more`),
  ];
}

function receivers(all: readonly Undelivered[], only: string | undefined): HTMLElement {
  return listing(all, [
    {
      name: 'Receiver',
      kind: 'long',
      cell: (each) =>
        element('div', { className: 'undelivered' }, element('p', {}, each.receiver), ...alertsOf(each, only)),
    },
    { name: 'Count', cell: ({ count, state }) => `${number(count)} ${state}` },
    { name: '', cell: ({ key }) => key !== undefined && actionButton('Send again', 'send-again', key) },
  ]);
}

/** What receivers have not taken: of one task, or of all. */
export function deliveryList(
  overview: Overview,
  undelivered: readonly Undelivered[],
  only: string | undefined,
): ElementContent[] {
  const [waiting, refused] = ['waiting', 'refused'].map((wanted) =>
    undelivered.filter(({ state }) => state === wanted),
  );
  const setAside = overview.setAside.filter(({ task }) => only === undefined || task === only);
  const titled = (count: number, ...children: ElementContent[]): ElementContent[] => (count > 0 ? children : []);
  const defined = new Set(overview.tasks.map(({ id }) => id));
  return [
    ...titled(
      waiting!.length,
      heading('Waiting to be delivered', muted('retried in order')),
      receivers(waiting!, only),
    ),
    ...titled(
      refused!.length,
      heading('Refused', muted('not retried'), actionButton('Send refused alerts again', 'send-all-again', '', 'push')),
      receivers(refused!, only),
    ),
    ...titled(
      setAside.length,
      heading('Set aside', muted('the latest, with their reasons')),
      listing(setAside, [
        { name: 'Time', cell: (each) => time(each.time) },
        only === undefined && { name: 'Task', cell: ({ task }) => (defined.has(task) ? taskLink(task) : task) },
        {
          name: 'Reason',
          kind: 'long',
          cell: ({ receiver, reason, what }) =>
            element(
              'div',
              {},
              element('p', {}, `${receiver}: ${reason}`),
              element('pre', { className: 'muted' }, what),
            ),
        },
      ]),
    ),
  ];
}
