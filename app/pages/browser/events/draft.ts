import { localTime } from '../common/time.js';
import type { ListedEvent } from '../../answers.js';

export const FIELDS = ['what', 'tags', 'when', 'data'] as const;
export type EventField = (typeof FIELDS)[number];
export type Texts = Record<EventField, string>;
export type SentFields = Partial<Record<EventField, unknown>>;

/** Splits at spaces and commas. The API lets a tag hold a comma, so those that are `known` stay whole. */
export function splitTags(text: string, known: readonly string[] = []): string[] {
  return text
    .split(/\s+/)
    .flatMap((word) => (known.includes(word) ? word : word.split(',')))
    .filter(Boolean);
}

function textsOf(event: ListedEvent | undefined): Texts {
  return {
    // The form's fields would alter line breaks themselves.
    what: event?.what.replace(/\r\n?/g, '\n') ?? '',
    tags: event?.tags.join(' ') ?? '',
    when: event ? localTime(event.when) : '',
    data: event?.data.replace(/\r\n?/g, '\n') ?? '',
  };
}

/** What has been typed for one event. It outlives the dialog, so that a failed save can be tried again. */
export class EventDraft {
  /** `randomUUID` is missing from pages served over plain HTTP. */
  readonly key = crypto.getRandomValues(new Uint32Array(4)).join('-');
  readonly texts: Texts;
  readonly #original: Texts;
  /** The texts of earlier attempts, and those of others that the user has been shown. */
  readonly #known: Record<EventField, string[]> = { what: [], tags: [], when: [], data: [] };
  readonly #sent = new Set<EventField>();
  /** The event was deleted while it was being edited, so saving adds it anew. */
  isDeleted = false;

  constructor(private readonly event?: ListedEvent) {
    this.#original = textsOf(event);
    this.texts = { ...this.#original };
  }

  /** Of the event that saving changes. Unset: saving adds one. */
  get id(): number | undefined {
    return this.isDeleted ? undefined : this.event?.id;
  }

  get isChanged(): boolean {
    return FIELDS.some((name) => this.texts[name] !== this.#original[name]);
  }

  /** What someone else has stored meanwhile in the fields that this draft would overwrite. Each is told of once. */
  conflictsWith(stored: ListedEvent, fields: SentFields): string[] {
    const theirs = textsOf(stored);
    const conflicts = FIELDS.filter(
      (name) =>
        name in fields && ![this.#original[name], this.texts[name], ...this.#known[name]].includes(theirs[name]),
    );
    for (const name of FIELDS) this.#known[name].push(conflicts.includes(name) ? theirs[name] : this.texts[name]);
    return conflicts.map((name) => `${name} is now “${theirs[name]}”`);
  }

  /** An edit sends only what was changed, now or in an earlier attempt, which may have been stored all the same. */
  fieldsToSend(readWhen: () => string): SentFields {
    const { event, texts } = this;
    const valueOf = (name: EventField) => {
      if (event && texts[name] === this.#original[name]) return event[name];
      if (name === 'tags') return splitTags(texts.tags, event?.tags);
      if (name !== 'when') return texts[name];
      if (!/^(now)?$/i.test(texts.when.trim())) return readWhen();
      // A new event gets the server's time.
      return this.id === undefined ? undefined : Date.now() / 1000;
    };
    const isSent = (name: EventField) =>
      this.id === undefined || texts[name] !== this.#original[name] || this.#sent.has(name);
    return Object.fromEntries(FIELDS.filter(isSent).map((name) => [name, valueOf(name)]));
  }

  noteSent(fields: SentFields): void {
    for (const name of FIELDS) if (name in fields) this.#sent.add(name);
  }
}
