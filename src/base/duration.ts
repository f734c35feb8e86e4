import { DAY, HOUR, MINUTE, type Seconds, WEEK, YEAR } from './time.js';

/** How one language spells a duration: counts, each followed by a unit. */
export interface DurationSyntax {
  /** Each unit's length. The unit `''` allows a bare number. */
  readonly units: Readonly<Record<string, Seconds>>;
  /** A unit is any word that starts with its key, as `minutes` starts with `min`. */
  readonly unitsArePrefixes?: boolean;
  /** `1h30m`. */
  readonly compound?: boolean;
  /** `1.5h`. */
  readonly fractions?: boolean;
  /** `-1h`. */
  readonly signed?: boolean;
  /** `5 m`. */
  readonly spaceBeforeUnit?: boolean;
}

/** Offsets and intervals in targets, `from` and `until`. */
export const GRAPHITE_DURATION = {
  units: { s: 1, min: MINUTE, h: HOUR, d: DAY, w: WEEK, mon: 30 * DAY, y: YEAR },
  unitsArePrefixes: true,
  compound: true,
  signed: true,
} as const satisfies DurationSyntax;

export const CONFIG_DURATION: DurationSyntax = {
  units: { s: 1, m: MINUTE, min: MINUTE, h: HOUR, d: DAY, w: WEEK, y: YEAR },
  fractions: true,
  spaceBeforeUnit: true,
};

/** InfluxQL's literals, and Go's spelling in InfluxDB's replies: `168h0m0s`. */
export const INFLUXQL_DURATION: DurationSyntax = {
  units: { ns: 1e-9, u: 1e-6, µ: 1e-6, us: 1e-6, µs: 1e-6, ms: 1e-3, s: 1, m: MINUTE, h: HOUR, d: DAY, w: WEEK },
  compound: true,
  fractions: true,
};

/** The duration in seconds, or undefined if the text is not one. */
export function parseDuration(text: string, syntax: DurationSyntax): Seconds | undefined {
  const parsed = parseTerms(text, syntax);
  if (!parsed) return undefined;
  const total = parsed.terms.reduce((sum, { count, unit }) => sum + Number(count) * unit, 0);
  return parsed.isNegative && total > 0 ? -total : total;
}

/** As `parseDuration`, but exact. A fraction of a nanosecond is dropped. */
export function parseNanoseconds(text: string, syntax: DurationSyntax): bigint | undefined {
  const parsed = parseTerms(text, syntax);
  if (!parsed) return undefined;
  let total = 0n;
  for (const { count, unit } of parsed.terms) {
    const [whole = '', fraction = ''] = count.split('.');
    total += (BigInt(whole + fraction) * BigInt(Math.round(unit * 1e9))) / 10n ** BigInt(fraction.length);
  }
  return parsed.isNegative ? -total : total;
}

/** The key in `syntax.units` that a word stands for. */
export function findUnit(word: string, { units, unitsArePrefixes }: DurationSyntax): string | undefined {
  if (Object.hasOwn(units, word)) return word;
  return unitsArePrefixes ? Object.keys(units).find((key) => key !== '' && word.startsWith(key)) : undefined;
}

const PRINTED_UNITS = Object.entries({ d: DAY, h: HOUR, m: MINUTE });

/** In the largest of `d`, `h`, `m` and `s` that divides it. The names of stored rollup policies depend on this. */
export function formatDuration(seconds: Seconds): string {
  const [unit, length] = PRINTED_UNITS.find(([, each]) => seconds % each === 0) ?? ['s', 1];
  return `${seconds / length}${unit}`;
}

interface Term {
  readonly count: string;
  readonly unit: Seconds;
}

function parseTerms(text: string, syntax: DurationSyntax): { isNegative: boolean; terms: Term[] } | undefined {
  const term = /(\d+(?:\.\d*)?|\.\d+)( ?)([a-zA-Zµμ]*)/y;
  term.lastIndex = syntax.signed && /^[+-]/.test(text) ? 1 : 0;
  const terms: Term[] = [];
  do {
    const [, count, space, word = ''] = term.exec(text) ?? [];
    const key = findUnit(word, syntax);
    if (count === undefined || key === undefined) return undefined;
    if ((count.includes('.') && !syntax.fractions) || (space && !syntax.spaceBeforeUnit)) return undefined;
    if (terms.length > 0 && (!syntax.compound || key === '')) return undefined;
    terms.push({ count, unit: syntax.units[key]! });
  } while (term.lastIndex < text.length);
  return { isNegative: text.startsWith('-'), terms };
}
