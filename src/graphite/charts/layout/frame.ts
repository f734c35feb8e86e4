import type { ChartOptions } from '../options/chart-options.js';
import { faded } from '../scene/color.js';
import { outline, type Box, type Label, type Measure, type Shape } from '../scene/shapes.js';
import { layOutLegend, type LegendEntry } from './legend.js';
import { printable, TextLayout } from './text.js';

/** What surrounds a plot. Each part that is added takes its space from one edge of `room`. */
export class ChartFrame {
  readonly shapes: Shape[];
  readonly textLayout: TextLayout;
  room: Box;

  constructor(
    private readonly options: ChartOptions,
    measure: Measure,
  ) {
    const { width, height, font, foreground, background } = options;
    const margin = Math.floor(Math.min(options.margin, width / 4, height / 4));
    const whole = outline({ left: 0, top: 0, right: width, bottom: height });
    this.shapes = [{ kind: 'fill', role: 'background', color: background, polylines: [whole] }];
    this.textLayout = new TextLayout(measure, font, foreground);
    this.room = { left: margin, top: margin, right: width - margin, bottom: height - margin };
    this.addTitle();
  }

  addLegend(entries: readonly LegendEntry[]): void {
    const { room, options } = this;
    // cactiStyle and legendValue pad their columns with spaces, which line up only in a fixed-width font.
    const tabular = !options.fontWasNamed && entries.some(({ name }) => /\S {2,}\S/.test(name.slice(0, 500)));
    const textLayout = tabular ? this.textLayout.with({ family: 'mono' }) : this.textLayout;
    const plotHeight = Math.max((room.bottom - room.top) * 0.3, textLayout.font.size * 5);
    const legend = layOutLegend(entries, { ...room, top: Math.round(room.top + plotHeight) }, textLayout);
    if (legend.height === 0) return;
    this.shapes.push(...legend.shapes);
    this.room = { ...room, bottom: room.bottom - legend.height - Math.round(textLayout.font.size * 0.6) };
  }

  addVerticalTitle(text: string, side: 'left' | 'right'): void {
    const { room } = this;
    const textLayout = this.textLayout.with({ size: this.textLayout.font.size * 1.1 });
    const lines = linesOf(text, textLayout, room.bottom - room.top, (room.right - room.left) / 4);
    if (lines.length === 0) return;
    const inward = side === 'left' ? 1 : -1;
    for (const [i, line] of lines.entries()) {
      const x = room[side] + inward * (i + 0.4) * textLayout.lineHeight;
      this.shapes.push({
        ...textLayout.label('vtitle', line, x, (room.top + room.bottom) / 2),
        rotation: -90 * inward,
      });
    }
    this.room = { ...room, [side]: room[side] + inward * (lines.length * textLayout.lineHeight + 3) };
  }

  /** The words "No data", in the middle of `box`. */
  noData(box = this.room): Label {
    const [width, height] = [box.right - box.left, box.bottom - box.top];
    const size = Math.min(this.textLayout.font.size * 1.5, width / 5, height * 0.7);
    const textLayout = this.textLayout.with({ size }, faded(this.options.foreground, 0.65));
    return textLayout.label('notice', 'No data', box.left + width / 2, box.top + height / 2);
  }

  private addTitle(): void {
    const { room } = this;
    const textLayout = this.textLayout.with({ size: Math.round(this.textLayout.font.size * 1.2), bold: true });
    const lines = linesOf(this.options.title, textLayout, room.right - room.left, (room.bottom - room.top) * 0.4);
    if (lines.length === 0) return;
    for (const [i, line] of lines.entries()) {
      this.shapes.push(
        textLayout.label('title', line, (room.left + room.right) / 2, room.top + (i + 0.4) * textLayout.lineHeight),
      );
    }
    this.room = { ...room, top: room.top + lines.length * textLayout.lineHeight + 3 };
  }
}

function linesOf(text: string, textLayout: TextLayout, length: number, depth: number): string[] {
  const most = Math.min(10, Math.floor(depth / textLayout.lineHeight));
  const lines: string[] = [];
  for (const paragraph of text.split('\n')) {
    if (lines.length < most) lines.push(...textLayout.wrap(printable(paragraph), length, most - lines.length));
  }
  return lines;
}
