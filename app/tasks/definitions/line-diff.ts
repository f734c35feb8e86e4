/** Beyond this many pairs of lines, the changed part is shown as removed and added whole. */
const MOST_PAIRS = 1_000_000;

export interface DiffLine {
  readonly change: '-' | '+';
  /** In the old text for a removed line, else in the new one. */
  readonly line: number;
  readonly text: string;
}

/** The lines to remove and add to get from one text to the other: the fewest, by their longest common subsequence. */
export function diffLines(before: string, after: string): DiffLine[] {
  const [a, b] = [before, after].map((text) => (text ? text.split(/\r?\n/) : [])) as [string[], string[]];
  let start = 0;
  while (start < a.length && a[start] === b[start]) start++;
  while (Math.min(a.length, b.length) > start && a.at(-1) === b.at(-1)) for (const lines of [a, b]) lines.pop();
  const width = b.length - start + 1;
  const pairs = (a.length - start + 1) * width;
  const common = new Uint16Array(pairs <= MOST_PAIRS ? pairs : 0);
  const place = (i: number, j: number): number => (i - start) * width + j - start;
  const at = (i: number, j: number): number => common[place(i, j)] ?? 0;
  for (let i = a.length - 1; i >= start && common.length > 0; i--)
    for (let j = b.length - 1; j >= start; j--)
      common[place(i, j)] = a[i] === b[j] ? at(i + 1, j + 1) + 1 : Math.max(at(i + 1, j), at(i, j + 1));
  const diff: DiffLine[] = [];
  for (let [i, j] = [start, start]; i < a.length || j < b.length;) {
    if (i < a.length && a[i] === b[j]) [i, j] = [i + 1, j + 1];
    else if (j === b.length || (i < a.length && at(i + 1, j) >= at(i, j + 1)))
      diff.push({ change: '-', text: a[i]!, line: ++i });
    else diff.push({ change: '+', text: b[j]!, line: ++j });
  }
  return diff;
}
