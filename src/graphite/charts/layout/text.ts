import type { Color } from '../scene/color.js';
import type { Font, Label, Measure, ShapeRole } from '../scene/shapes.js';

/** No chart has room for more, and measuring is linear in the length. */
const MAX_CHARACTERS = 2000;

/** Measures, fits and places text of one font and colour. */
export class TextLayout {
  readonly lineHeight: number;

  constructor(
    private readonly measure: Measure,
    readonly font: Font,
    private readonly color: Color,
  ) {
    this.lineHeight = Math.ceil(font.size * 1.3);
  }

  with(changes: Partial<Font>, color = this.color): TextLayout {
    return new TextLayout(this.measure, { ...this.font, ...changes }, color);
  }

  width(text: string): number {
    return this.measure(text, this.font);
  }

  /** `anchor` is the share of the text that lies left of `x`; `y` is its middle. */
  label(role: ShapeRole, text: string, x: number, y: number, anchor = 0.5): Label {
    const { font, color } = this;
    const width = this.width(text);
    return { kind: 'label', role, text, font, color, width, x: x + (0.5 - anchor) * width, y };
  }

  /** Shortens a text in its middle, since both ends of a metric's name tell it from its neighbours. */
  elide(text: string, room: number): string {
    if (this.width(text) <= room) return text;
    const letters = Array.from(text);
    const keeping = (count: number) =>
      `${letters.slice(0, Math.ceil(count / 2)).join('')}…${letters.slice(letters.length - (count >> 1)).join('')}`;
    const count = mostThatFit(letters.length - 1, (kept) => this.width(keeping(kept)) <= room);
    return count > 0 ? keeping(count) : '';
  }

  /** Breaks a text into at most `maxLines`, after spaces or punctuation where it can. The last line may be elided. */
  wrap(text: string, room: number, maxLines: number): string[] {
    const lines: string[] = [];
    let rest = text;
    while (lines.length < maxLines - 1 && this.width(rest) > room) {
      const letters = Array.from(rest);
      const count = mostThatFit(letters.length, (kept) => this.width(letters.slice(0, kept).join('')) <= room);
      const fitting = letters.slice(0, count).join('');
      const head = (/^.{8,} /.exec(fitting) ?? /^.{8,}[.,(;]/.exec(fitting))?.[0] ?? fitting;
      if (head === '') break;
      lines.push(head.trimEnd());
      rest = rest.slice(head.length).trimStart();
    }
    return [...lines, this.elide(rest, room)].filter(Boolean);
  }
}

/** A text as one line that XML can hold and a font can show. */
export function printable(text: string): string {
  const half = MAX_CHARACTERS / 2;
  const short = text.length > MAX_CHARACTERS ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
  return short.replace(/[\p{Cc}\p{Cs}\u2028\u2029\ufffe\uffff]/gu, ' ').trimEnd();
}

function mostThatFit(most: number, fits: (count: number) => boolean): number {
  let [low, high] = [0, most];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}
