import { namesIn } from '../slips.js';
import type { KeyPath } from '../yaml-source.js';

const HEADER = /^\s*\[\[?([^\]]+)\]/;
const ASSIGNMENT = /^\s*([\w"'. -]+?)\s*=/;

const namesOf = (dotted: string): string[] => dotted.split('.').map((name) => name.trim().replace(/["']/g, ''));

/** The line that sets a key, or else that of the nearest table around it. The TOML library keeps no positions. */
export function lineOfKey(text: string, path: KeyPath): number {
  const wanted = namesIn(path).map((name) => name.toLowerCase());
  const position = typeof path[1] === 'number' ? path[1] : 0;
  let table: string[] = [];
  let tablesSeen = 0;
  let best = { line: 1, depth: 0 };
  for (const [i, line] of text.toLowerCase().split('\n').entries()) {
    const header = HEADER.exec(line)?.[1];
    const key = ASSIGNMENT.exec(line)?.[1];
    if (header !== undefined) table = namesOf(header);
    else if (key === undefined) continue;
    if (header !== undefined && table.join('.') === wanted[0]) tablesSeen++;
    const names = header === undefined ? [...table, ...namesOf(key!)] : table;
    const leadsThere =
      Math.max(tablesSeen - 1, 0) === position && names.every((name, depth) => name === (wanted[depth] ?? name));
    const depth = Math.min(names.length, wanted.length);
    if (leadsThere && depth > best.depth) best = { line: i + 1, depth };
  }
  return best.line;
}

/** The lines on which one of these sections has its header commented out, although `enabled = true` still follows. */
export function headersCommentedOut(text: string, sections: readonly string[]): number[] {
  const found = [];
  let commented: number | undefined;
  for (const [i, line] of text.toLowerCase().split('\n').entries()) {
    const header = HEADER.exec(line.replace(/^\s*#+/, ''))?.[1];
    if (header !== undefined) commented = !HEADER.test(line) && sections.includes(header.trim()) ? i + 1 : undefined;
    else if (commented !== undefined && /^\s*enabled\s*=\s*true/.test(line)) found.push(commented);
  }
  return found;
}
