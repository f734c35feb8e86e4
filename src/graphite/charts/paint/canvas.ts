import type { SKRSContext2D } from '@napi-rs/canvas';
import type { ChartOptions } from '../options/chart-options.js';
import { BASELINE, type FilledShape, type Label, type Shape, type Stroke } from '../scene/shapes.js';
import { pointsIn, type Painter } from './painter.js';
import { inPieces } from './pieces.js';
import type { Skia } from './skia.js';

type Context = Pick<
  SKRSContext2D,
  | 'save'
  | 'restore'
  | 'translate'
  | 'rotate'
  | 'beginPath'
  | 'moveTo'
  | 'lineTo'
  | 'rect'
  | 'clip'
  | 'fill'
  | 'stroke'
  | 'fillText'
  | 'setLineDash'
  | 'font'
  | 'fillStyle'
  | 'strokeStyle'
  | 'globalAlpha'
  | 'lineWidth'
  | 'lineCap'
  | 'lineJoin'
>;

/** Points times the picture's height: about a few milliseconds of painting at worst. */
const WORK_PER_FLUSH = 200_000;
const NO_FILTER = 0x08;

export function pngPainter(skia: Skia, { width, height, pixelRatio }: ChartOptions): Painter {
  const canvas = skia.library.createCanvas(Math.ceil(width * pixelRatio), Math.ceil(height * pixelRatio));
  const context = canvas.getContext('2d');
  context.scale(canvas.width / width, canvas.height / height);
  let work = 0;
  return {
    contentType: 'image/png',
    split: (shape) => inPieces(shape, canvas.width / width),
    paint(shape) {
      paintShape(context, shape, skia);
      work += pointsIn(shape) * canvas.height;
      if (work < WORK_PER_FLUSH) return;
      // The canvas only records until it is read. Reading now spreads the painting over several time slices.
      context.getImageData(0, 0, 1, 1);
      work = 0;
    },
    // Charts are flat colour, which row filters only make larger, and the higher levels take thrice the time.
    finish: () => canvas.encode('png', { compressionLevel: 2, filters: NO_FILTER }),
    // Resizing frees the pixels at once.
    dispose: () => void (canvas.width = canvas.height = 1),
  };
}

export function pdfPainter(skia: Skia, { width, height }: ChartOptions): Painter {
  const document = new skia.library.PDFDocument({ creator: 'Plumbago', compressionLevel: 1 });
  const context = document.beginPage(width, height) as unknown as Context;
  return {
    contentType: 'application/pdf',
    paint: (shape) => paintShape(context, shape, skia),
    finish() {
      document.endPage();
      return document.close();
    },
  };
}

function paintShape(context: Context, shape: Shape, skia: Skia): void {
  context.save();
  context.globalAlpha = shape.color.alpha;
  if (shape.kind === 'label') paintLabel(context, shape, skia);
  else paintPath(context, shape);
  context.restore();
}

function paintLabel(context: Context, { text, font, color, x, y, width, rotation }: Label, skia: Skia): void {
  context.font = skia.cssFont(font);
  context.fillStyle = color.rgb;
  if (rotation) {
    context.translate(x, y);
    context.rotate((rotation * Math.PI) / 180);
    context.fillText(text, -width / 2, font.size * BASELINE);
  } else {
    context.fillText(text, x - width / 2, Math.round(y + font.size * BASELINE));
  }
}

function paintPath(context: Context, shape: Stroke | FilledShape): void {
  const { clip } = shape;
  if (clip) {
    context.beginPath();
    context.rect(clip.left, clip.top, clip.right - clip.left, clip.bottom - clip.top);
    context.clip();
  }
  context.beginPath();
  for (const run of shape.polylines) {
    context.moveTo(run[0]!, run[1]!);
    for (let i = 2; i < run.length; i += 2) context.lineTo(run[i]!, run[i + 1]!);
  }
  if (shape.kind === 'fill') {
    context.fillStyle = shape.color.rgb;
    context.fill();
    return;
  }
  context.strokeStyle = shape.color.rgb;
  context.lineWidth = shape.width;
  context.lineJoin = shape.width > 2 ? 'round' : 'bevel';
  if (shape.roundEnds) context.lineCap = 'round';
  if (shape.dash) context.setLineDash([shape.dash]);
  context.stroke();
}
