import { withoutDots } from '../../templates/series-to-path.js';
import type { PathRule } from '../../templates/path-rule.js';
import type { SeriesName } from '../../influx/series-key.js';
import { isTagPart } from '../../templates/template.js';

/** Lone surrogates, which no name from InfluxDB can hold, stand for tag values by position. */
const FIRST_PLACEHOLDER = 0xdc00;
const PLACEHOLDERS = Array.from({ length: 1024 }, (_, i) => String.fromCharCode(FIRST_PLACEHOLDER + i));

const NEEDS_CLEANING = /[.\s]/;

/**
 * Most tag values are copied into the path without affecting which template applies. Series that differ only in such values have one
 * shape, and the rule runs once, on a model series with placeholders.
 */
export class Shapes {
  readonly #filterWords: ReadonlySet<string>;
  /** Tags that templates split or compare: each of their values is a shape of its own. */
  readonly #inspected = new Set<string>();
  readonly #named = new Set<string>();
  readonly #namesAll: boolean;
  /** Series come sorted, so most have the last one's shape, and many of its tags. */
  readonly #lastTags: { readonly key: string; value: string; model: string }[] = [];
  #lastIdentity = '';

  constructor({ templates }: PathRule) {
    this.#filterWords = new Set(templates.flatMap(({ filter }) => filter));
    this.#namesAll = templates.some(({ parts }) => parts.includes('tags'));
    for (const { parts, defaultTags } of templates) {
      for (const key of defaultTags.keys()) this.#inspected.add(key);
      for (const key of parts.filter(isTagPart)) {
        this.#named.add(key);
        if (parts.indexOf(key) !== parts.lastIndexOf(key)) this.#inspected.add(key);
      }
    }
  }

  /** Equal for series of one measurement that have one shape. */
  identity({ tags }: SeriesName): string {
    let isSame = tags.size === this.#lastTags.length;
    let position = 0;
    this.#lastTags.length = tags.size;
    for (const [key, value] of tags) {
      const last = this.#lastTags[position];
      if (last?.key !== key) {
        this.#lastTags[position] = { key, value, model: this.#modelValue(key, value, position) };
        isSame = false;
      } else if (last.value !== value) {
        const model = this.#modelValue(key, value, position);
        last.value = value;
        isSame &&= model === last.model;
        last.model = model;
      }
      position++;
    }
    if (!isSame) this.#lastIdentity = this.#lastTags.map(({ key, model }) => `${key}\n${model}\n`).join('');
    return this.#lastIdentity;
  }

  model({ measurement, tags }: SeriesName): SeriesName {
    return { measurement, tags: new Map([...tags].map(([key, value], i) => [key, this.#modelValue(key, value, i)])) };
  }

  #modelValue(key: string, value: string, position: number): string {
    const placeholder = PLACEHOLDERS[position];
    if (this.#inspected.has(key) || placeholder === undefined) return value;
    if (!this.#namesAll && !this.#named.has(key)) return placeholder;
    const unclean = NEEDS_CLEANING.test(value);
    if (this.#filterWords.size > 0 && this.#filterWords.has(unclean ? withoutDots(value) : value)) return value;
    // The space is cleaned as the value's dots or spaces are, so the model's path fails the round trip as the real one does.
    return unclean ? `${placeholder} ` : placeholder;
  }
}

/** The position of the tag that a node of a model's path stands for, or -1 for a fixed node. */
export function placeholderPosition(node: string): number {
  const position = node.charCodeAt(0) - FIRST_PLACEHOLDER;
  return position >= 0 && position < PLACEHOLDERS.length ? position : -1;
}
