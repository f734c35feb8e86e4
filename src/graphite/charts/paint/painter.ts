import type { Shape } from '../scene/shapes.js';

/** Turns shapes into one file format. */
export interface Painter {
  readonly contentType: string;
  /** Splits a shape that would take too long to paint at once. */
  split?(shape: Shape): Iterable<Shape>;
  paint(shape: Shape): void;
  finish(): Uint8Array | Promise<Uint8Array>;
  /** Frees native memory without waiting for the garbage collector. */
  dispose?(): void;
}

export function pointsIn(shape: Shape): number {
  return shape.kind === 'label' ? 1 : shape.polylines.reduce((count, run) => count + run.length / 2, 0);
}
