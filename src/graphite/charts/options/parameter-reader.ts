import { badRequest } from '../../../base/failure.js';
import { DECIMAL } from '../../text/python-numbers.js';
import { parseColor, type Color } from '../scene/color.js';

const MAX_TEXT_LENGTH = 2000;
const UNSET = /^(default|undefined|null)?$/i;

/** Graphite decodes titles, names and colour lists a second time, and saved URLs are encoded twice to match. */
export function decodedAgain(text: string): string {
  if (!/%[\da-f]{2}/i.test(text)) return text;
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    return text;
  }
}

/** Reads typed values from a request. Each method gives `undefined` for a parameter that is missing or empty. */
export class ParameterReader {
  constructor(private readonly parameter: (name: string) => string | undefined) {}

  text(name: string): string | undefined {
    const text = this.parameter(name);
    if (text === undefined || UNSET.test(text.trim())) return undefined;
    if (text.length > MAX_TEXT_LENGTH) throw badRequest(`${name} is longer than ${MAX_TEXT_LENGTH} characters`);
    return text;
  }

  word(name: string): string | undefined {
    return this.text(name)?.trim().toLowerCase();
  }

  flag(name: string): boolean | undefined {
    const word = this.word(name);
    return word === undefined ? undefined : !['false', '0', 'no', 'off'].includes(word);
  }

  number(name: string, least = -Infinity, most = Infinity): number | undefined {
    const word = this.word(name);
    if (word === undefined || word === 'none' || word === 'nan') return undefined;
    const value = Number(word);
    if (!DECIMAL.test(word) || !Number.isFinite(value)) this.refuse(name, 'a number');
    if (value < least || value > most) {
      this.refuse(name, most === Infinity ? `at least ${least}` : `between ${least} and ${most}`);
    }
    return value;
  }

  /** A bound, for which infinity means that there is none. */
  limit(name: string, least?: number): number | undefined {
    return /^\+?inf(inity)?$/.test(this.word(name) ?? '') ? undefined : this.number(name, least);
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const word = this.word(name);
    if (word === undefined) return undefined;
    return choices.find((choice) => choice === word) ?? this.refuse(name, `one of ${choices.join(', ')}`);
  }

  color(name: string): Color | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : parseColor(text, name);
  }

  list(name: string): string[] {
    const items = decodedAgain(this.text(name) ?? '').split(',');
    return items.map((item) => item.trim()).filter(Boolean);
  }

  refuse(name: string, wanted: string): never {
    throw badRequest(`${name} must be ${wanted}, not ${JSON.stringify(this.text(name))}`);
  }
}
