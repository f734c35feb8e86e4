import { decodedAgain } from '../options/parameter-reader.js';
import type { Color } from '../scene/color.js';
import { outline, type Box, type Shape } from '../scene/shapes.js';
import { printable, type TextLayout } from './text.js';

export interface LegendEntry {
  readonly name: string;
  readonly color: Color;
  /** On the second y axis. */
  readonly right?: boolean;
}

export interface Legend {
  readonly height: number;
  readonly shapes: readonly Shape[];
  readonly complete: boolean;
}

const NO_ROOM: Legend = { height: 0, shapes: [], complete: false };

/** No more names than this are measured; the rest are counted. */
const MAX_ENTRIES = 400;
const MAX_LINES_PER_NAME = 3;

/** Lays names out along the bottom of `room`: in smaller type if all then fit, else with the rest counted. */
export function layOutLegend(entries: readonly LegendEntry[], room: Box, textLayout: TextLayout): Legend {
  const legend = inColumns(entries, room, textLayout);
  if (legend.complete) return legend;
  const smaller = inColumns(entries, room, textLayout.with({ size: textLayout.font.size * 0.84 }));
  return smaller.complete ? smaller : legend;
}

function inColumns(all: readonly LegendEntry[], room: Box, textLayout: TextLayout): Legend {
  const maxLines = Math.floor((room.bottom - room.top) / textLayout.lineHeight);
  const entries = all.slice(0, MAX_ENTRIES).map((entry) => ({ ...entry, name: printable(decodedAgain(entry.name)) }));
  const tooNarrow = room.right - room.left < textLayout.font.size * 4;
  if (maxLines < 1 || tooNarrow || entries.length === 0) return NO_ROOM;

  const { size } = textLayout.font;
  const [swatch, indent, gap] = [Math.round(size * 0.9), Math.round(size * 1.3), size * 1.4];
  const width = room.right - room.left;
  const widest = Math.max(...entries.map(({ name }) => textLayout.width(name))) + indent;
  const columns = Math.max(1, Math.floor((width + gap) / (widest + gap)));
  let rows = rowsOf(entries, columns);
  const someLeftOut = rows.length > maxLines || entries.length < all.length;
  if (someLeftOut) rows = rows.slice(0, maxLines - 1);
  if (rows.length === 0) return NO_ROOM;

  const shapes: Shape[] = [];
  let line = 0;
  const middleOf = (index: number) => room.top + (index + 0.5) * textLayout.lineHeight;
  const linesPerName = someLeftOut ? 1 : Math.min(MAX_LINES_PER_NAME, Math.floor(maxLines / rows.length));
  for (const row of rows) {
    let tallest = 1;
    for (const { entry, column } of row) {
      // A name on the second axis hangs from the right edge, under that axis.
      const inward = entry.right ? -1 : 1;
      const edge = Math.round((entry.right ? room.right : room.left) + inward * column * (widest + gap));
      const top = Math.round(middleOf(line) - swatch / 2);
      const square = outline({ left: edge, right: edge + inward * swatch, top, bottom: top + swatch });
      shapes.push({ kind: 'fill', role: 'legend', color: entry.color, polylines: [square] });
      const lines = textLayout.wrap(entry.name, width - indent, linesPerName);
      for (const [i, text] of lines.entries()) {
        shapes.push(textLayout.label('legend', text, edge + inward * indent, middleOf(line + i), entry.right ? 1 : 0));
      }
      tallest = Math.max(tallest, lines.length);
    }
    line += tallest;
  }
  if (someLeftOut) {
    const note = textLayout.elide(`and ${all.length - rows.flat().length} more`, width - indent);
    shapes.push(textLayout.label('legend', note, room.left + indent, middleOf(line++), 0));
  }
  const height = line * textLayout.lineHeight;
  return {
    height,
    complete: !someLeftOut,
    shapes: shapes.map((shape) => movedDown(shape, Math.floor(room.bottom - room.top - height))),
  };
}

interface Cell {
  readonly entry: LegendEntry;
  /** Counted from the entry's own side. */
  readonly column: number;
}

function rowsOf(entries: readonly LegendEntry[], columns: number): Cell[][] {
  if (columns === 1) return entries.map((entry) => [{ entry, column: 0 }]);
  const sides = [entries.filter((entry) => !entry.right), entries.filter((entry) => entry.right)];
  const perSide = sides.every((side) => side.length > 0) ? columns >> 1 : columns;
  const rows: Cell[][] = [];
  for (const side of sides) {
    side.forEach((entry, i) => (rows[Math.floor(i / perSide)] ??= []).push({ entry, column: i % perSide }));
  }
  return rows;
}

function movedDown(shape: Shape, by: number): Shape {
  if (shape.kind === 'label') return { ...shape, y: shape.y + by };
  return { ...shape, polylines: shape.polylines.map((run) => run.map((value, i) => value + (i % 2) * by)) };
}
