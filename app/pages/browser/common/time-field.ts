import { readTime, showTime } from './time.js';

export interface TimeFieldOptions {
  /** Also takes Graphite's spellings, such as `-7d`. */
  readonly relative?: boolean;
  /** Drops fractions of a second, which `/render` does not take. */
  readonly wholeSeconds?: boolean;
}

/** An input for a time. It shows local dates, and gives what the server takes. */
export class TimeField {
  #shown = { text: '', time: '' };

  constructor(
    readonly input: HTMLInputElement,
    private readonly options: TimeFieldOptions = {},
  ) {
    input.addEventListener('input', () => (input.ariaInvalid = null));
  }

  /** `time` is epoch seconds, or one of Graphite's spellings. */
  show(time: string): void {
    this.#shown = { text: showTime(time), time };
    this.input.value = this.#shown.text;
    this.input.ariaInvalid = null;
  }

  /** Gives '' for an empty field. For a mistake it marks and focuses the field, and throws the reason. */
  read(): string {
    // When the clocks go back, two times have the same text. An untouched field keeps the one that it was given.
    if (this.input.value === this.#shown.text) return this.#shown.time;
    try {
      const time = readTime(this.input.value, this.options);
      return this.options.wholeSeconds ? time.replace(/^(\d+)\.\d+$/, '$1') : time;
    } catch (error) {
      this.input.ariaInvalid = 'true';
      this.input.focus();
      throw error;
    }
  }
}
