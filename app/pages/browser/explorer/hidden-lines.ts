/** What tells a line from the others: names alone do not, since `alias` can give many the same. */
export interface LineIdentity {
  /** The position of its target. */
  readonly target: number;
  readonly name: string;
}

const KEY = /^(\d+):(\d+:.*)$/s;

/** `2:1:cpu` is the second target's first line named `cpu`. */
function keysOf(lines: readonly LineIdentity[]): string[] {
  const counts = new Map<string, number>();
  return lines.map(({ target, name }) => {
    const count = (counts.get(`${target}:${name}`) ?? 0) + 1;
    counts.set(`${target}:${name}`, count);
    return `${target + 1}:${count}:${name}`;
  });
}

/** Whether each line is hidden. An entry of `hidden` is a line's key, or a bare name. */
export function whichHidden(lines: readonly LineIdentity[], hidden: readonly string[]): boolean[] {
  return keysOf(lines).map((key, i) => hidden.includes(key) || hidden.includes(lines[i]!.name));
}

/** `hidden` with one line switched. A name that only one line has stands for it, which keeps the URL readable. */
export function withLineToggled(lines: readonly LineIdentity[], hidden: readonly string[], index: number): string[] {
  const isHidden = whichHidden(lines, hidden);
  isHidden[index] = !isHidden[index];
  const isUnique = (name: string) => lines.filter((line) => line.name === name).length === 1;
  return keysOf(lines)
    .map((key, i) => (isUnique(lines[i]!.name) ? lines[i]!.name : key))
    .filter((_, i) => isHidden[i]);
}

/** `hidden` for another list of targets: a line stays hidden only as long as its target stays as it is. */
export function hiddenAfterEdit(
  lines: readonly LineIdentity[],
  hidden: readonly string[],
  before: readonly string[],
  after: readonly string[],
): string[] {
  const unclaimed: (string | undefined)[] = [...after];
  const positions = before.map((target) => {
    const position = unclaimed.indexOf(target);
    if (position >= 0) unclaimed[position] = undefined;
    return position;
  });
  const named = keysOf(lines).filter((_, i) => hidden.includes(lines[i]!.name));
  return [...hidden, ...named].flatMap((key) => {
    const [, target, rest] = KEY.exec(key) ?? [];
    const position = positions[Number(target) - 1] ?? -1;
    return position < 0 ? [] : [`${position + 1}:${rest!}`];
  });
}
