import type { FunctionInfo } from './syntax.js';

type Parameter = FunctionInfo['params'][number];

/** First guesses that work on any series, by `function.parameter` or by the parameter's name. */
const GUESS_BY_NAME = new Map<string, unknown>([
  ['pattern', '.'],
  ['search', '^'],
  ['replace', ''],
  ['newName', 'name'],
  ['aliasQuery.newName', 'last: %g'],
  ['templateFunction', 'sumSeries(%.**)'],
  ['theColor', 'red'],
  ['callback', 'sum'],
  ['operator', '>'],
  ['intervalUnit', '1h'],
]);

const GUESS_BY_TYPE = new Map<string, unknown>([
  ['node', 0],
  ['nodeOrTag', 0],
  ['tag', 'name'],
  ['integer', 1],
  ['float', 1],
  ['intOrInterval', 5],
  ['interval', '5min'],
  ['date', '-30min'],
]);

/** These take one series, whatever the target matches. */
const SINGLE_SERIES = new Set(['divisorSeries', 'resettingSeries']);

/** No guess can make these work: they come in pairs, or need specially named series. They can still be typed. */
const NOT_OFFERED = new Set(['map', 'mapSeries', 'reduce', 'reduceSeries', 'timeShiftByMetric']);

/** Whether a function makes a whole target out of another. */
export function canWrap({ name, params }: FunctionInfo): boolean {
  return (params[0]?.type.startsWith('seriesList') ?? false) && !NOT_OFFERED.has(name);
}

function guessFor(functionName: string, { name, type, ...given }: Parameter): unknown {
  const known = GUESS_BY_NAME.get(`${functionName}.${name}`) ?? GUESS_BY_NAME.get(name);
  return known ?? given.default ?? given.suggestions?.[0] ?? given.options?.[0] ?? GUESS_BY_TYPE.get(type) ?? name;
}

/** Calls a function on a target, with a first guess at each required argument. `select` spans the first guess. */
export function wrapped(target: string, info: FunctionInfo): { text: string; select: [number, number] } {
  const guesses = info.params
    .slice(1)
    .filter(({ required }) => required)
    .map((parameter) => {
      if (!parameter.type.startsWith('seriesList')) return JSON.stringify(guessFor(info.name, parameter));
      return SINGLE_SERIES.has(parameter.name) ? `sumSeries(${target})` : target;
    });
  const text = `${info.name}(${[target, ...guesses].join(', ')})`;
  const [first] = guesses;
  if (first === undefined) return { text, select: [text.length, text.length] };
  const [start, inset] = [info.name.length + target.length + 3, first.startsWith('"') ? 1 : 0];
  return { text, select: [start + inset, start + first.length - inset] };
}
