import type { Line } from './results.js';

// Targets for /render that give what the chart shows.

/** As on the page. */
const MOST_BANDS = 4;
const WIDTH = { least: 800, most: 4000, ofAxes: 150 };
/** The most that /render draws before it takes their means, which would cut the peaks. */
const POINTS_PER_PIXEL = 4;

/** A target's strings keep their backslashes, so the regular expression spells the quote. */
function matching(names: readonly string[]): string {
  const escaped = names.map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('"', '\\x22'));
  return `"^(?:${[...new Set(escaped)].join('|')})$"`;
}

/** `lines` are those of the targets. No target can tell apart two of its lines that have one name, so both then stay. */
export function shownTargets(
  targets: readonly string[],
  lines: readonly Line[],
  isHidden: readonly boolean[],
): string[] {
  return targets.flatMap((target, position) => {
    const namesOf = (hidden: boolean) =>
      lines.flatMap((line, i) => (line.target === position && isHidden[i] === hidden ? line.name : []));
    const shown = namesOf(false);
    const hidden = namesOf(true).filter((name) => !shown.includes(name));
    if (hidden.length === 0) return target;
    if (shown.length === 0) return [];
    return shown.length < hidden.length
      ? `grep(${target},${matching(shown)})`
      : `exclude(${target},${matching(hidden)})`;
  });
}

export function pictureParameters(targets: readonly string[], lines: readonly Line[], isHidden: readonly boolean[]) {
  const shown = lines.filter((_, i) => !isHidden[i]);
  const isAlone = (line: Line) =>
    !lines.some((other) => other !== line && other.target === line.target && other.name === line.name);
  const bands = shown
    .filter((line) => (line.band ?? (line.isMean && shown.length <= MOST_BANDS)) && isAlone(line))
    .map(({ target, name, color }) => {
      const [lows, highs] = ['min', 'max'].map(
        (by) => `consolidateBy(grep(${targets[target]!},${matching([name])}),"${by}")`,
      );
      return `alias(alpha(color(areaBetween(group(${lows!},${highs!})),"${color}"),0.2),"")`;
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
