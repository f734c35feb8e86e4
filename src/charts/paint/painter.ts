import type { Shape } from '../scene.js';

/** Turns shapes into one file format. */
export interface Painter {
  readonly contentType: string;
  paint(shape: Shape): void;
  finish(): Uint8Array | Promise<Uint8Array>;
}

/** The most points of a line that are painted at once, since nothing else can run meanwhile. */
const PIECE = 512;

/** Splits a long line into pieces that together paint the same. */
export function* inPieces(shape: Shape): Generator<Shape> {
  if (shape.kind !== 'stroke') {
    yield shape;
    return;
  }
  let runs: number[][] = [];
  let size = 0;
  for (const run of shape.runs) {
    for (let at = 0; at + 2 < run.length; at += 2 * PIECE) {
      runs.push(run.slice(at, at + 2 * PIECE + 2));
      size += runs.at(-1)!.length;
      if (size < 2 * PIECE) continue;
      yield { ...shape, runs };
      [runs, size] = [[], 0];
    }
  }
  if (runs.length > 0) yield { ...shape, runs };
}

export function pointsIn(shape: Shape): number {
  return shape.kind === 'label' ? 1 : shape.runs.reduce((count, run) => count + run.length / 2, 0);
}
