import type { ChartOptions } from '../options/chart-options.js';
import type { Color } from '../scene/color.js';
import { BASELINE, type Box, type FilledShape, type Label, type Polyline, type Stroke } from '../scene/shapes.js';
import type { Painter } from './painter.js';
import { FAMILY_NAMES } from './skia.js';

const FALLBACKS = { sans: 'Verdana, sans-serif', serif: 'Georgia, serif', mono: 'Menlo, Consolas, monospace' };

/** Skia's own SVG output drops characters that its font lacks, and the spaces that align a legend's columns. */
export function svgPainter({ width, height }: ChartOptions): Painter {
  const size = `width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`;
  const parts = [Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" ${size} stroke-linejoin="round">\n`)];
  const clips = new Set<string>();
  const add = (markup: string) => parts.push(Buffer.from(`${markup}\n`));

  function clipTo({ left, top, right, bottom }: Box): string {
    // Named by its box, so that charts inlined in one page cannot take each other's.
    const [x, y, boxWidth, boxHeight] = [left, top, right - left, bottom - top].map(coordinateText);
    const id = `clip_${x}_${y}_${boxWidth}_${boxHeight}`;
    if (!clips.has(id))
      add(`<clipPath id="${id}"><rect x="${x}" y="${y}" width="${boxWidth}" height="${boxHeight}"/></clipPath>`);
    clips.add(id);
    return ` clip-path="url(#${id})"`;
  }

  return {
    contentType: 'image/svg+xml',
    paint(shape) {
      add(shape.kind === 'label' ? textElement(shape) : pathElement(shape, shape.clip ? clipTo(shape.clip) : ''));
    },
    finish: () => Buffer.concat([...parts, Buffer.from('</svg>\n')]),
  };
}

function coordinateText(value: number): string {
  return String(Math.round(value * 100) / 100);
}

function paintAttribute(property: 'fill' | 'stroke', { rgb, alpha }: Color): string {
  return `${property}="${rgb}"${alpha < 1 ? ` ${property}-opacity="${coordinateText(alpha)}"` : ''}`;
}

function textElement({ role, text, font, color, x, y, width, rotation }: Label): string {
  const attributes = [
    `class="${role}" x="${coordinateText(x - width / 2)}" y="${coordinateText(y + font.size * BASELINE)}"`,
    // A viewer that lacks the font still keeps the text within the room that it was given.
    `textLength="${coordinateText(width)}" lengthAdjust="spacingAndGlyphs" xml:space="preserve"`,
    `font-family="${FAMILY_NAMES[font.family]}, ${FALLBACKS[font.family]}" font-size="${coordinateText(font.size)}"`,
    font.bold && 'font-weight="bold"',
    font.italic && 'font-style="italic"',
    rotation && `transform="rotate(${coordinateText(rotation)} ${coordinateText(x)} ${coordinateText(y)})"`,
    paintAttribute('fill', color),
  ];
  const escaped = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  return `<text ${attributes.filter(Boolean).join(' ')}>${escaped}</text>`;
}

function pathElement(shape: Stroke | FilledShape, clip: string): string {
  const data = shape.polylines.map((run: Polyline) => `M${run.map(coordinateText).join(' ')}`).join('');
  const style =
    shape.kind === 'fill'
      ? [paintAttribute('fill', shape.color)]
      : [
          `fill="none" ${paintAttribute('stroke', shape.color)} stroke-width="${coordinateText(shape.width)}"`,
          shape.dash && `stroke-dasharray="${coordinateText(shape.dash)}"`,
          shape.roundEnds && 'stroke-linecap="round"',
        ];
  return `<path class="${shape.role}" ${style.filter(Boolean).join(' ')}${clip} d="${data}"/>`;
}
