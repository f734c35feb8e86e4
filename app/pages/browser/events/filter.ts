import { byId } from '../common/dom.js';
import { messageOf } from '../common/server.js';
import { TimeField } from '../common/time-field.js';
import { showTime } from '../common/time.js';
import { splitTags } from './draft.js';

const NAMES = ['tags', 'set', 'text', 'from', 'until'] as const;

/** As the URL and the server have it. What is not set is absent. */
export type Filter = Readonly<Partial<Record<(typeof NAMES)[number], string>>>;

export function filterFrom(parameters: URLSearchParams): Filter {
  const entries = NAMES.map((name) => [name, parameters.get(name)?.trim() ?? ''] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== ''));
}

/** Such as `tagged deploy and shop, from -7d`. Empty for a filter that lets every event through. */
export function describeFilter({ tags, set, text, from, until }: Filter): string {
  return [
    tags && `tagged ${tags.split(/\s+/).join(set === 'union' ? ' or ' : ' and ')}`,
    text && `containing “${text}”`,
    from && `from ${showTime(from)}`,
    until && `until ${showTime(until)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

const timeField = (id: string) => new TimeField(byId(id, HTMLInputElement), { relative: true, wholeSeconds: true });

export class FilterForm {
  readonly #tags = byId('filter-tags', HTMLInputElement);
  readonly #set = byId('filter-set', HTMLSelectElement);
  readonly #text = byId('filter-text', HTMLInputElement);
  readonly #from = timeField('filter-from');
  readonly #until = timeField('filter-until');
  readonly #failure = byId('filter-failure', HTMLElement);
  #shownTags: string[] = [];

  constructor(onApply: (filter: Filter) => void) {
    byId('filter', HTMLFormElement).onsubmit = (submission) => {
      submission.preventDefault();
      try {
        const tags = splitTags(this.#tags.value, this.#shownTags).join(' ');
        const set = this.#set.value === 'union' ? 'union' : '';
        onApply(
          filterFrom(
            new URLSearchParams({
              tags,
              set,
              text: this.#text.value,
              from: this.#from.read(),
              until: this.#until.read(),
            }),
          ),
        );
      } catch (error) {
        this.#failure.textContent = `${messageOf(error)} The list has not changed.`;
      }
    };
  }

  show({ tags = '', set, text = '', from = '', until = '' }: Filter): void {
    this.#tags.value = tags;
    this.#shownTags = tags.split(/\s+/);
    this.#set.value = set === 'union' ? 'union' : 'intersection';
    this.#text.value = text;
    this.#from.show(from);
    this.#until.show(until);
    this.#failure.textContent = '';
  }
}
