import { getOrInsert } from '../../../base/collections.js';
import type { Box, Fill, Run, Shape, Stroke } from '../scene.js';

const POINTS_PER_PIECE = 256;
/** Pixels of the picture. */
const STRIP_WIDTH = 32;

/**
 * Splits a shape into pieces that together paint the same. Nothing else can run while a path is rasterised,
 * and the time that a jagged one takes grows with the square of its length. `scale` is pixels per unit.
 */
export function inPieces(shape: Shape, scale: number): Iterable<Shape> {
  if (shape.kind === 'stroke') return lengthsOf(shape);
  if (shape.kind === 'fill' && shape.role === 'area' && shape.clip)
    return stripsOf(shape, shape.clip, STRIP_WIDTH / scale);
  return [shape];
}

function* lengthsOf(line: Stroke): Generator<Stroke> {
  const most = 2 * POINTS_PER_PIECE;
  let runs: Run[] = [];
  let size = 0;
  for (const run of line.runs) {
    for (let at = 0; at + 2 < run.length; at += most) {
      runs.push(run.slice(at, at + most + 2));
      size += runs.at(-1)!.length;
      if (size < most) continue;
      yield { ...line, runs };
      [runs, size] = [[], 0];
    }
  }
  if (runs.length > 0) yield { ...line, runs };
}

/** An area's run goes right along its top and back along its bottom. Strips meet between pixels, so no seam shows. */
function* stripsOf(area: Fill, clip: Box, width: number): Generator<Fill> {
  const strips = new Map<number, Run[]>();
  for (const run of area.runs) {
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
  for (const [strip, runs] of strips) {
    const [left, right] = [Math.max(clip.left, strip * width), Math.min(clip.right, (strip + 1) * width)];
    yield { ...area, runs, clip: { ...clip, left, right } };
  }
}
