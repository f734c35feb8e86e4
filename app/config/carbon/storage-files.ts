import {
  WHISPER_METHODS,
  type WhisperAggregation,
  type WhisperArchive,
  type WhisperSchema,
} from '../../../finder/settings.js';
import { type DurationSyntax, formatDuration, parseDuration } from '../../../src/base/duration.js';
import { messageOf } from '../../../src/base/failure.js';
import { didYouMean } from '../../../src/base/nearest-name.js';
import { DAY, HOUR, MINUTE, WEEK, YEAR } from '../../../src/base/time.js';
import { compileRegex } from '../../../src/graphite/regex/python-regex.js';
import { toNumber } from '../values.js';
import { ConfigError } from '../yaml-source.js';
import { type IniSection, type IniValue, parseIni } from './ini.js';

type Warn = (message: string) => void;

const UNIT_NAMES = { seconds: 1, minutes: MINUTE, hours: HOUR, days: DAY, weeks: WEEK, years: YEAR };

/** Whisper takes any start of a unit's name: `m`, `min`, `minutes`. A bare number is seconds. */
const CARBON_DURATION: DurationSyntax = {
  units: Object.fromEntries([
    ['', 1] as const,
    ...Object.entries(UNIT_NAMES).flatMap(([name, length]) =>
      Array.from(name, (_, i) => [name.slice(0, i + 1), length] as const),
    ),
  ]),
  spaceBeforeUnit: true,
};

/** The empty pattern matches every path. */
const DEFAULT_SCHEMA: WhisperSchema = { name: 'default', pattern: '', archives: [{ step: MINUTE, retention: WEEK }] };
const DEFAULT_AGGREGATION: WhisperAggregation = { name: 'default', pattern: '', method: 'average', xFilesFactor: 0.5 };

/** The rules of storage-schemas.conf, then carbon's default. A section that carbon skips is skipped, with a warning. */
export function parseStorageSchemas(text: string, file: string, warn: Warn): WhisperSchema[] {
  const schemas = readRules(text, file, ['retentions'], warn, ({ values }) => {
    const retentions = values.get('retentions');
    if (!retentions) return 'it has no retentions';
    const archives = readArchives(retentions);
    return archiveFault(archives) ?? { archives };
  });
  if (schemas.length === 0) warn(`${file} has no usable section, so every path gets carbon’s default, 1m:7d`);
  return [...schemas, DEFAULT_SCHEMA];
}

/** The rules of storage-aggregation.conf, then carbon's default. */
export function parseStorageAggregation(text: string, file: string, warn: Warn): WhisperAggregation[] {
  const rules = readRules(text, file, ['xfilesfactor', 'aggregationmethod'], warn, ({ values }) => {
    const [share, method] = [values.get('xfilesfactor'), values.get('aggregationmethod')];
    const xFilesFactor = share ? toNumber(share.text.replace(/\s+;.*/, '')) : DEFAULT_AGGREGATION.xFilesFactor;
    if (xFilesFactor === undefined) return `its xFilesFactor, "${share!.text}", is not a number`;
    if (xFilesFactor < 0 || xFilesFactor > 1)
      throw new ConfigError(`${share!.place}: xFilesFactor must be from 0 to 1`);
    // Whisper stores it in 32 bits, so one point in ten does not reach its 0.1.
    return {
      method: method ? readMethod(method) : DEFAULT_AGGREGATION.method,
      xFilesFactor: Math.fround(xFilesFactor),
    };
  });
  return [...rules, DEFAULT_AGGREGATION];
}

/** `read` gives a section's settings, or the reason for which carbon skips it. */
function readRules<Settings extends object>(
  text: string,
  file: string,
  keys: readonly string[],
  warn: Warn,
  read: (section: IniSection) => Settings | string,
): (Settings & { name: string; pattern: string })[] {
  const known = ['pattern', ...keys];
  return parseIni(text, file).flatMap((section) => {
    const { name, place, values } = section;
    const skip = (reason: string): [] => {
      warn(`${place}: [${name}] is skipped, as carbon skips it: ${reason}`);
      return [];
    };
    for (const [key, value] of values) {
      if (!known.includes(key))
        warn(`${value.place}: ${key} is ignored, as carbon ignores it${didYouMean(key, known)}`);
    }
    const pattern = values.get('pattern');
    if (!pattern?.text) return name === 'DEFAULT' ? [] : skip('it has no pattern');
    if (section.hasTextAfterHeader) return skip('text follows its "]"');
    checkPattern(pattern, warn);
    const settings = read(section);
    return typeof settings === 'string' ? skip(settings) : [{ name, pattern: pattern.text, ...settings }];
  });
}

function checkPattern({ text, place }: IniValue, warn: Warn): void {
  try {
    compileRegex(text);
  } catch (error) {
    throw new ConfigError(`${place}: ${messageOf(error)}`);
  }
  if (/\s[#;]|^(["']).*\1$/.test(text)) warn(`${place}: a comment or quotes are part of the pattern, for carbon too`);
}

/** Carbon does not start with a comment after these values, so dropping it changes no existing file's rule. */
const withoutComment = (text: string): string => text.replace(/(?:^|\s)[#;].*/gm, '').trim();

function readMethod({ text, place }: IniValue): WhisperAggregation['method'] {
  const word = withoutComment(text).toLowerCase();
  const method = WHISPER_METHODS.find((each) => each === word);
  if (method) return method;
  const choices = `${WHISPER_METHODS.join(', ')}${didYouMean(word, WHISPER_METHODS)}`;
  throw new ConfigError(`${place}: aggregationMethod is "${word}", and must be one of ${choices}`);
}

function readArchives({ text, place }: IniValue): WhisperArchive[] {
  const definitions = withoutComment(text).replace(/,$/, '').split(',');
  const archives = definitions.map((definition) => {
    const [precision = '', length = '', extra] = definition.split(':').map((part) => part.trim().toLowerCase());
    const [step = 0, amount = 0] = [precision, length].map((part) => parseDuration(part, CARBON_DURATION));
    // A bare number after the colon counts points.
    const points = /^\d+$/.test(length) ? amount : Math.floor(amount / step);
    if (step > 0 && points > 0 && extra === undefined) return { step, retention: step * points };
    throw new ConfigError(`${place}: "${definition.trim()}" is not a retention such as 10s:6h or 60:1440`);
  });
  return archives.sort((a, b) => a.step - b.step);
}

/** Why whisper refuses to make a file with these archives, if it does. */
function archiveFault(archives: readonly WhisperArchive[]): string | undefined {
  for (const [i, coarse] of archives.slice(1).entries()) {
    const fine = archives[i]!;
    const [first, second] = [fine, coarse].map(formatArchive) as [string, string];
    if (fine.step === coarse.step) return `${first} and ${second} have the same step`;
    if (coarse.step % fine.step !== 0) return `the step of ${second} is not a multiple of that of ${first}`;
    if (coarse.retention <= fine.retention) return `${second} is not kept longer than ${first}`;
    if (fine.retention < coarse.step) return `${first} is too short to fill one point of ${second}`;
  }
  return undefined;
}

export function formatArchive({ step, retention }: WhisperArchive): string {
  return `${formatDuration(step)}:${formatDuration(retention)}`;
}
