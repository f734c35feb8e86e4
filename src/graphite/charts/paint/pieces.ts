import { getOrInsert } from '../../../base/collections.js';
import type { Box, FilledShape, Polyline, Shape, Stroke } from '../scene/shapes.js';

const POINTS_PER_PIECE = 256;
/** Pixels of the picture. */
const STRIP_WIDTH = 32;

/**
 * Splits a shape into pieces that together paint the same. Nothing else can run while a path is rasterised,
 * and the time that a jagged one takes grows with the square of its length. `scale` is pixels per unit.
 */
export function inPieces(shape: Shape, scale: number): Iterable<Shape> {
  if (shape.kind === 'stroke') return splitLine(shape);
  if (shape.kind === 'fill' && shape.role === 'area' && shape.clip)
    return splitArea(shape, shape.clip, STRIP_WIDTH / scale);
  return [shape];
}

function* splitLine(line: Stroke): Generator<Stroke> {
  const most = 2 * POINTS_PER_PIECE;
  let polylines: Polyline[] = [];
  let size = 0;
  for (const run of line.polylines) {
    for (let at = 0; at + 2 < run.length; at += most) {
      polylines.push(run.slice(at, at + most + 2));
      size += polylines.at(-1)!.length;
      if (size < most) continue;
      yield { ...line, polylines };
      [polylines, size] = [[], 0];
    }
  }
  if (polylines.length > 0) yield { ...line, polylines };
}

/** An area's run goes right along its top and back along its bottom. Strips meet between pixels, so no seam shows. */
function* splitArea(area: FilledShape, clip: Box, width: number): Generator<FilledShape> {
  const strips = new Map<number, Polyline[]>();
  for (const run of area.polylines) {
    const lastTop = run.length / 2 - 2;
    const end = Math.min(clip.right, run[lastTop]!);
    let first = 0;
    for (let strip = Math.floor(Math.max(clip.left, run[0]!) / width); strip * width < end; strip++) {
      while (first < lastTop && run[first + 2]! <= strip * width) first += 2;
      let last = first;
      while (last < lastTop && run[last]! < (strip + 1) * width) last += 2;
      getOrInsert(strips, strip, () => []).push(
        run.slice(first, last + 2).concat(run.slice(run.length - last - 2, run.length - first)),
      );
    }
  }
  for (const [strip, polylines] of strips) {
    const [left, right] = [Math.max(clip.left, strip * width), Math.min(clip.right, (strip + 1) * width)];
    yield { ...area, polylines, clip: { ...clip, left, right } };
  }
}
