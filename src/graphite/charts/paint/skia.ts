import { createRequire } from 'node:module';
import type * as Canvas from '@napi-rs/canvas';
import type { Font, Measure } from '../scene/shapes.js';

export const FAMILY_NAMES = { sans: 'DejaVu Sans', serif: 'DejaVu Serif', mono: 'DejaVu Sans Mono' };

/** The native canvas library, with the packaged fonts. */
export class Skia {
  static #loading: Promise<Skia> | undefined;
  readonly #registered = new Set<string>();
  readonly #measuringContext: Canvas.SKRSContext2D;
  #measuringFont: Font | undefined;

  private constructor(readonly library: typeof Canvas) {
    this.#measuringContext = library.createCanvas(1, 1).getContext('2d');
  }

  /** Loads on first use: a server that only answers Grafana never pays for it. */
  static load(): Promise<Skia> {
    // Scanning the machine's fonts is slow, and would make a chart depend on where it is drawn.
    process.env.DISABLE_SYSTEM_FONTS_LOAD ??= '1';
    return (Skia.#loading ??= import('@napi-rs/canvas').then((library) => new Skia(library)));
  }

  readonly measure: Measure = (text, font) => {
    if (font !== this.#measuringFont) this.#measuringContext.font = this.cssFont(font);
    this.#measuringFont = font;
    return text === '' ? 0 : this.#measuringContext.measureText(text).width;
  };

  /** The value for a context's `font`. Each face is registered, under its file's name, when it is first needed. */
  cssFont({ family, size, bold, italic }: Font): string {
    const style = (bold ? 'Bold' : '') + (italic ? (family === 'serif' ? 'Italic' : 'Oblique') : '');
    const face = FAMILY_NAMES[family].replaceAll(' ', '') + (style && `-${style}`);
    if (!this.#registered.has(face)) {
      const file = createRequire(import.meta.url).resolve(`dejavu-fonts-ttf/ttf/${face}.ttf`);
      if (!this.library.GlobalFonts.registerFromPath(file, face)) throw new Error(`Cannot load the font ${file}`);
      this.#registered.add(face);
    }
    return `${size.toFixed(2)}px "${face}"`;
  }
}
