import type { Line } from './results.js';

// Targets for /render that give what the chart shows.

const WIDTH = { least: 800, most: 4000, ofAxes: 150 };
/** The most that /render draws before it takes their means, which would cut the peaks. */
const POINTS_PER_PIXEL = 4;

/** A target's strings keep their backslashes, so the regular expression spells the quote. */
function matching(names: readonly string[]): string {
  const escaped = names.map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('"', '\\x22'));
  return `"^(?:${[...new Set(escaped)].join('|')})$"`;
}

/** `lines` are those of the targets. A name stays right as series come and go, so only namesakes go by their position. */
export function shownTargets(
  targets: readonly string[],
  lines: readonly Line[],
  isHidden: readonly boolean[],
): string[] {
  return targets.flatMap((target, position) => {
    const own = lines.flatMap(({ name, target: of }, i) => (of === position ? { name, isHidden: isHidden[i] } : []));
    const shown = own.flatMap(({ name, isHidden }) => (isHidden ? [] : name));
    const hidden = own.flatMap(({ name, isHidden }) => (isHidden ? name : []));
    if (hidden.length === 0) return target;
    if (shown.length === 0) return [];
    if (hidden.some((name) => shown.includes(name)))
      return `seriesAt(${target},${own.flatMap(({ isHidden }, i) => (isHidden ? [] : i)).join()})`;
    return shown.length < hidden.length
      ? `grep(${target},${matching(shown)})`
      : `exclude(${target},${matching(hidden)})`;
  });
}

/** A target that gives only this one of its lines. */
function targetOf(line: Line, targets: readonly string[], lines: readonly Line[]): string {
  const named = `grep(${targets[line.target]!},${matching([line.name])})`;
  const namesakes = lines.filter(({ target, name }) => target === line.target && name === line.name);
  return namesakes.length > 1 ? `seriesAt(${named},${namesakes.indexOf(line)})` : named;
}

/** `mostBands` is the number of lines up to which the page draws bands. */
export function pictureParameters(
  targets: readonly string[],
  lines: readonly Line[],
  isHidden: readonly boolean[],
  mostBands: number,
) {
  const shown = lines.filter((_, i) => !isHidden[i]);
  const bands = shown
    .filter((line) => line.band ?? (line.isMean && shown.length <= mostBands))
    .map((line) => {
      const [lows, highs] = ['min', 'max'].map((by) => `consolidateBy(${targetOf(line, targets, lines)},"${by}")`);
      return `alias(alpha(color(areaBetween(group(${lows!},${highs!})),"${line.color}"),0.2),"")`;
    });
  const points = Math.max(
    0,
    ...shown.map(({ values, thinned, step }) => (values.length * (thinned?.step ?? step)) / step),
  );
  const width = Math.ceil(Math.min(WIDTH.most, Math.max(WIDTH.least, points / POINTS_PER_PIXEL + WIDTH.ofAxes)));
  return {
    target: [...shownTargets(targets, lines, isHidden), ...bands],
    width,
    height: 400,
    minXStep: 1 / POINTS_PER_PIXEL,
    colorList: [...new Set(shown.map(({ color }) => color))].join() || undefined,
  };
}
