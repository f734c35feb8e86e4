import type { Color } from './color.js';

export interface Box {
  readonly left: number;
  readonly top: number;
  readonly right: number;
  readonly bottom: number;
}

export interface Font {
  readonly family: 'sans' | 'serif' | 'mono';
  /** Pixels. */
  readonly size: number;
  readonly bold: boolean;
  readonly italic: boolean;
}

/** The width of a text in pixels. It is all that layout needs from a painter. */
export type Measure = (text: string, font: Font) => number;

/** Connected points, as `x, y, x, y, …`. */
export type Polyline = readonly number[];

/** What a shape is for. It becomes the class of the SVG element. */
export type ShapeRole =
  | 'background'
  | 'title'
  | 'vtitle'
  | 'legend'
  | 'grid'
  | 'axis'
  | 'x-label'
  | 'y-label'
  | 'area'
  | 'line'
  | 'point'
  | 'slice'
  | 'slice-label'
  | 'notice';

interface Painted {
  readonly role: ShapeRole;
  readonly color: Color;
}

/** One line of text, placed by its centre. */
export interface Label extends Painted {
  readonly kind: 'label';
  readonly text: string;
  readonly font: Font;
  readonly x: number;
  readonly y: number;
  readonly width: number;
  /** Degrees clockwise about the centre. */
  readonly rotation?: number;
}

export interface Stroke extends Painted {
  readonly kind: 'stroke';
  readonly polylines: readonly Polyline[];
  readonly width: number;
  readonly dash?: number;
  readonly roundEnds?: boolean;
  readonly clip?: Box;
}

export interface FilledShape extends Painted {
  readonly kind: 'fill';
  readonly polylines: readonly Polyline[];
  readonly clip?: Box;
}

/** A chart is a sequence of these, from back to front. Every format paints the same sequence. */
export type Shape = Label | Stroke | FilledShape;

/** How far a label's baseline lies below its centre, in font sizes. */
export const BASELINE = 0.36;

export function outline({ left, top, right, bottom }: Box): Polyline {
  return [left, top, right, top, right, bottom, left, bottom];
}

export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value));
}

/** The centre of the nearest pixel, where a one-pixel line is sharp. */
export function pixelCentre(position: number): number {
  return Math.floor(position) + 0.5;
}
