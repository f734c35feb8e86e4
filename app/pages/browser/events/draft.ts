import { localTime } from '../common/time.js';
import type { ListedEvent } from './api.js';

export const FIELDS = ['what', 'tags', 'when', 'data'] as const;
export type Field = (typeof FIELDS)[number];
export type Texts = Record<Field, string>;

/** Splits at spaces and commas. The API lets a tag hold a comma, so those that are `known` stay whole. */
export function splitTags(text: string, known: readonly string[] = []): string[] {
  return text
    .split(/\s+/)
    .flatMap((word) => (known.includes(word) ? word : word.split(',')))
    .filter(Boolean);
}

/** What has been typed for one event. It outlives the dialog, so that a failed save can be tried again. */
export class Draft {
  /** `randomUUID` is missing from pages served over plain HTTP. */
  readonly key = crypto.getRandomValues(new Uint32Array(4)).join('-');
  readonly texts: Texts;
  readonly #original: Texts;
  readonly #sent = new Set<Field>();
  /** The event was deleted while it was being edited, so saving adds it anew. */
  isDeleted = false;

  constructor(private readonly event?: ListedEvent) {
    this.#original = {
      // The form's fields would alter line breaks themselves, and an input would join the words around one.
      what: event?.what.replace(/[\r\n]+/g, ' ') ?? '',
      tags: event?.tags.join(' ') ?? '',
      when: event ? localTime(event.when) : '',
      data: event?.data.replace(/\r\n?/g, '\n') ?? '',
    };
    this.texts = { ...this.#original };
  }

  /** Of the event that saving changes. Unset: saving adds one. */
  get id(): number | undefined {
    return this.isDeleted ? undefined : this.event?.id;
  }

  get isChanged(): boolean {
    return FIELDS.some((name) => this.texts[name] !== this.#original[name]);
  }

  /** An edit sends only what was changed, now or in an earlier attempt, which may have been stored all the same. */
  fieldsToSend(readWhen: () => string): Partial<Record<Field, unknown>> {
    const { event, texts } = this;
    const valueOf = (name: Field) => {
      if (event && texts[name] === this.#original[name]) return event[name];
      if (name === 'tags') return splitTags(texts.tags, event?.tags);
      if (name !== 'when') return texts[name];
      if (!/^(now)?$/i.test(texts.when.trim())) return readWhen();
      // A new event gets the server's time.
      return this.id === undefined ? undefined : Date.now() / 1000;
    };
    for (const name of FIELDS) if (this.id === undefined || texts[name] !== this.#original[name]) this.#sent.add(name);
    return Object.fromEntries([...this.#sent].map((name) => [name, valueOf(name)]));
  }
}
