import { modulo, type Nanos, SECOND, toDate } from '../data/time.js';

const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const LAYOUT_PARTS =
  /January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|_2(?!006)|[1-5]|PM|pm|[-Z]07(?::00:00|0000|:00|00)?|[.,](?:0+|9+)(?!\d)/g;

const pad = (value: number, width = 2): string => String(value).padStart(width, '0');

/** Go's `time.Time`: an instant, in UTC or in the server's zone. */
export class GoTime {
  /** A date whose UTC fields show this time's clock. */
  readonly wall: Date;
  readonly #offsetMinutes: number;

  constructor(
    readonly nanos: Nanos,
    readonly isLocal = false,
  ) {
    const date = toDate(nanos);
    this.#offsetMinutes = isLocal ? -date.getTimezoneOffset() : 0;
    this.wall = new Date(date.getTime() + this.#offsetMinutes * 60_000);
  }

  get monthName(): string {
    return MONTHS[this.wall.getUTCMonth()]!;
  }

  get weekdayName(): string {
    return WEEKDAYS[this.wall.getUTCDay()]!;
  }

  get yearDay(): number {
    return Math.floor((this.wall.getTime() - Date.UTC(this.wall.getUTCFullYear(), 0)) / 86_400_000) + 1;
  }

  toString(): string {
    return this.format('2006-01-02 15:04:05.999999999 -0700 MST');
  }

  /** A layout shows how to write Monday 2 January 2006, 15:04:05 -0700. */
  format(layout: string): string {
    return layout.replace(LAYOUT_PARTS, (part) => this.#part(part));
  }

  #part(part: string): string {
    const { wall } = this;
    if (/^[-Z]/.test(part)) return this.#offset(part);
    if (/^[.,]/.test(part)) {
      const digits = modulo(this.nanos, SECOND).toString().padStart(9, '0');
      const shown = part[0]! + digits.slice(0, part.length - 1);
      return part[1] === '9' ? shown.replace(/[.,]?0*$/, '') : shown;
    }
    if (part === 'MST') return this.#zoneName();
    const hour = wall.getUTCHours();
    if (/^0?[1-5]$/.test(part)) {
      const numbers = [
        wall.getUTCMonth() + 1,
        wall.getUTCDate(),
        hour % 12 || 12,
        wall.getUTCMinutes(),
        wall.getUTCSeconds(),
      ];
      return pad(numbers[Number(part) - 1]!, part.length);
    }
    const words: Record<string, string> = {
      January: this.monthName,
      Jan: this.monthName.slice(0, 3),
      Monday: this.weekdayName,
      Mon: this.weekdayName.slice(0, 3),
      '2006': pad(wall.getUTCFullYear(), 4),
      '06': pad(wall.getUTCFullYear() % 100),
      '002': pad(this.yearDay, 3),
      _2: String(wall.getUTCDate()).padStart(2),
      '15': pad(hour),
      PM: hour < 12 ? 'AM' : 'PM',
      pm: hour < 12 ? 'am' : 'pm',
    };
    return words[part]!;
  }

  #offset(part: string): string {
    if (part.startsWith('Z') && this.#offsetMinutes === 0) return 'Z';
    const size = Math.abs(this.#offsetMinutes);
    const rest = part.slice(3).replace('00', pad(size % 60));
    return `${this.#offsetMinutes < 0 ? '-' : '+'}${pad(Math.floor(size / 60))}${rest}`;
  }

  /** Intl knows a zone's abbreviation only in the locales that use it. */
  #zoneName(): string {
    if (!this.isLocal) return 'UTC';
    for (const locale of ['en-US', 'en-GB', 'en-IN', 'en-AU']) {
      const parts = new Intl.DateTimeFormat(locale, { timeZoneName: 'short' }).formatToParts(toDate(this.nanos));
      const name = parts.find(({ type }) => type === 'timeZoneName')?.value ?? '';
      if (/^[A-Z]+$/.test(name)) return name;
    }
    return this.#offset(this.#offsetMinutes % 60 === 0 ? '-07' : '-0700');
  }
}
