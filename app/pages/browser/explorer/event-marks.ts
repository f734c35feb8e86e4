import type { ListedEvent } from '../../answers.js';
import { byId, element } from '../common/dom.js';
import type { View } from './view.js';

/** Events within this width of the first of them share a mark. */
const MERGED_PX = 44;
/** More lines than this would hide the chart. */
const MOST_LINES = 12;
const NO_EVENTS = '-*';

/** A view's `events` names the tags to show, and with a `-` those to leave out. */
export function eventChoice({ events }: View) {
  const words = events.split(/[\s,]+/).filter(Boolean);
  const hidden = words.filter((word) => word.startsWith('-')).map((word) => word.slice(1));
  return {
    isOn: events !== NO_EVENTS,
    tags: words.filter((word) => !word.startsWith('-')),
    shows: ({ tags }: ListedEvent) => !tags.some((tag) => hidden.includes(tag)),
  };
}

/** `leftOf` gives a time's place in pixels. The events are in time order. */
export function eventMarks(events: readonly ListedEvent[], leftOf: (time: number) => number): HTMLElement[] {
  const groups: { left: number; right: number; count: number; what: string }[] = [];
  for (const { when, what } of events) {
    const [left, open] = [Math.round(leftOf(when)), groups.at(-1)];
    const isMerged = open && left - open.left < (events.length > MOST_LINES ? MERGED_PX : 1);
    if (isMerged) Object.assign(open, { right: left, count: open.count + 1 });
    else groups.push({ left, right: left, count: 1, what });
  }
  const hasLines = groups.filter(({ count }) => count === 1).length <= MOST_LINES;
  return groups.map(({ left, right, count, what }) => {
    const mark =
      count > 1
        ? element('div', { className: 'event-group', role: 'img', ariaLabel: `${count} events` }, String(count))
        : element('div', {
            className: `event-mark${hasLines ? '' : ' short'}`,
            role: 'img',
            ariaLabel: `Event: ${what}`,
          });
    mark.style.left = `${count > 1 ? (left + right) / 2 : left}px`;
    if (count > 1) mark.style.minWidth = `${right - left}px`;
    return mark;
  });
}

/** The controls with which the user chooses the events that are marked. */
export class EventControls {
  readonly #isOn = byId('events-on', HTMLButtonElement);
  readonly #tags = byId('event-tags', HTMLInputElement);

  constructor(onChange: (changes: Partial<View>) => void) {
    const apply = (isOn: boolean): void => onChange({ events: isOn ? this.#tags.value.trim() : NO_EVENTS });
    this.#isOn.addEventListener('click', () => apply(this.#tags.disabled));
    this.#tags.addEventListener('change', () => apply(true));
  }

  show(view: View): void {
    const { isOn } = eventChoice(view);
    this.#isOn.ariaPressed = String(isOn);
    this.#tags.disabled = !isOn;
    if (isOn && document.activeElement !== this.#tags) this.#tags.value = view.events;
  }
}
