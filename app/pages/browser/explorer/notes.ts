import type { Unmatched } from '../../answers.js';
import { counted, element } from '../common/dom.js';
import { localTime } from '../common/time.js';
import { duration } from './format.js';
import type { Results } from './results.js';
import { isFixed } from './view.js';

/** What the reader must know about a chart. `onCorrect` gets a target, and what should replace it. */
export function notesOn(results: Results, onCorrect: (target: string, corrected: string) => void): HTMLElement[] {
  function unmatchedNote({ target: position, path, nearest }: Unmatched): HTMLElement {
    const target = results.view.targets[position]!;
    if (path === undefined) return element('p', {}, element('code', {}, target), ' gives no series.');
    const note = element('p', {}, 'No metric matches ', element('code', {}, path), '.');
    if (nearest) {
      const onclick = () => onCorrect(target, nearest.target);
      note.append(' Did you mean ', element('button', { type: 'button', onclick }, nearest.path), '?');
    }
    return note;
  }
  return [...results.unmatched.map(unmatchedNote), ...results.warnings.map((text) => element('p', {}, text))];
}

export function summaryOf({ seriesCount, lines, now, view }: Results): string {
  const steps = lines.map(({ step }) => step);
  const [finest, coarsest] = [Math.min(...steps), Math.max(...steps)];
  const every = finest === coarsest ? duration(finest) : `${duration(finest)} to ${duration(coarsest)}`;
  return [
    counted(seriesCount, 'series', 'series'),
    lines.length > 0 && `a point every ${every}`,
    lines.some(({ isMean }) => isMean) && 'lines are means',
    lines.some(({ band }) => band) && 'bands show the stored points’ range',
    lines.some(({ thinned }) => thinned) && 'highs and lows drawn',
    isFixed(view) ? 'fixed range' : `as of ${localTime(now).slice(11)}`,
  ]
    .filter(Boolean)
    .join(' · ');
}
