// Each cause was traced in graphite-web's source. Those that are our choice are in docs/reference/differences.md.
import { firstDifference } from './compare.mjs';

const WINDOWS = /^moving(Average|Max|Median|Min|Sum|Window)$/;
const EVALUATES_AGAIN =
  /^(moving.*|exponentialMovingAverage|holtWinters.*|time(Shift|Stack)|linearRegression|smartSummarize|hitcount)$/;
const MAKES_TARGETS = /^(applyByNode|aliasQuery|useSeriesAbove)$/;

const differsIn = (what, { difference }) => difference.startsWith(what);

/** `found.name` is the innermost function whose answers differ. */
const CAUSES = {
  'graphite-web crashes': ({ theirs }) => theirs.status >= 500,

  'changed since 1.1.8: moving windows include the current point': (found, isOld) =>
    isOld && WINDOWS.test(found.name) && differsIn('value', found),
  'changed since 1.1.8: a Holt-Winters season is at least two points': (found, isOld) =>
    isOld &&
    found.name.startsWith('holtWinters') &&
    differsIn('value', found) &&
    /summarize|hitcount|Line|threshold/i.test(found.target),
  'changed since 1.1.8: applyByNode refuses a node that is not there': ({ ours }, isOld) =>
    isOld && ours.text?.includes('has no node'),

  'our choice: a target made by a function cannot be parsed': ({ name, ours }) =>
    MAKES_TARGETS.test(name) && (ours.warned || /^(Expected|Braces|This string)/.test(ours.text ?? '')),
  "our choice: a tagged series' bare name is also a path": ({ name, target, theirs, ours }) =>
    MAKES_TARGETS.test(name) && target.includes('seriesByTag') && !theirs.series?.length && ours.series?.length > 0,
  'our choice: useSeriesAbove keeps a series that has a gap': ({ name, theirs, ours }) =>
    name === 'useSeriesAbove' && ours.series?.length > theirs.series?.length,
  'our choice: a wrong argument is refused even with no series': ({ theirs, ours }) =>
    theirs.series?.length === 0 && ours.text?.includes('total must be None'),
  'our choice: a stack is piled once under a look-back': (found) =>
    EVALUATES_AGAIN.test(found.name) && found.target.includes('stacked(') && differsIn('value', found),
  'our choice: a stack is piled once under aliasQuery': (found) =>
    found.name === 'aliasQuery' && found.target.includes('stacked(') && differsIn('name', found),
  'our choice: buckets move by the whole shift, also if that is no multiple of the interval': (found) =>
    found.name === 'smartSummarize' && /time(Shift|Stack)\(.*'90s'/.test(found.target) && differsIn('time', found),
  'our choice: transformNull keeps its values beside a longer reference': (found) =>
    found.name === 'transformNull' && differsIn('value', found) && found.theirs.series[0].tags.referenceSeries,

  'rounding: a name or tag spells out a value to its last digit': ({ theirs, ours }) =>
    theirs.series && ours.series && !firstDifference(...[theirs, ours].map(({ series }) => withShortNumbers(series))),
  'rounding: a value at a tie is rounded the other way in a name': ({ name, theirs, ours }) =>
    name === 'aggregateLine' &&
    theirs.series &&
    ours.series &&
    !firstDifference(...[theirs, ours].map(({ series }) => withShortNumbers(series).map(withoutLastNumber))),
};

const withoutLastNumber = (series) => ({ ...series, target: series.target.replace(/, [\d.e+-]+\)$/, ')') });

function withShortNumbers(series) {
  const shorten = (text) =>
    text.replace(/\d+\.\d+(e[+-]\d+)?/g, (number) => String(Number(Number(number).toPrecision(10))));
  return series.map(({ target, tags, datapoints }) => ({
    target: shorten(target),
    tags: JSON.parse(shorten(JSON.stringify(tags))),
    datapoints,
  }));
}

/** Why the answers differ, if that is known. A crash of ours never is. */
export function knownCause(found, version) {
  if (found.ours.status >= 500) return undefined;
  return Object.keys(CAUSES).find((cause) => CAUSES[cause](found, version === '1.1.8'));
}
