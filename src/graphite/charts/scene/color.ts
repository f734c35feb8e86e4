import { badRequest } from '../../../base/failure.js';

export interface Color {
  /** `#rrggbb`. */
  readonly rgb: string;
  readonly alpha: number;
}

/** Graphite's colour names, which differ from the CSS colours of the same names. */
const NAMED = new Map(
  Object.entries({
    aqua: '009696',
    black: '000000',
    blue: '6464ff',
    brown: '966432',
    cyan: '00ffff',
    darkblue: '0000ff',
    darkgray: '6f6f6f',
    darkgreen: '00ff00',
    darkgrey: '6f6f6f',
    darkred: 'ff0000',
    gold: 'c8c800',
    gray: 'afafaf',
    green: '00c800',
    grey: 'afafaf',
    magenta: 'ff00ff',
    orange: 'ffa500',
    pink: 'ff6464',
    purple: 'c864ff',
    red: 'c80032',
    rose: 'c896c8',
    transparent: 'ffffff00',
    white: 'ffffff',
    yellow: 'ffff00',
  }),
);

/** Reads a name, or `rgb`, `rrggbb` or `rrggbbaa` with an optional `#`. `source` names the setting in the error. */
export function parseColor(text: string, source = 'color'): Color {
  const plain = text.trim().toLowerCase();
  const digits = NAMED.get(plain) ?? plain.replace(/^(#|%23)/, '').replace(/^(.)(.)(.)$/, '$1$1$2$2$3$3');
  if (!/^[\da-f]{6,8}$/.test(digits)) {
    throw badRequest(`${source}: ${JSON.stringify(text)} is not a colour; use a name such as red, RRGGBB or RRGGBBAA`);
  }
  // Icinga Web sends seven digits. As in graphite-web, the seventh is ignored.
  return { rgb: `#${digits.slice(0, 6)}`, alpha: digits.length === 8 ? parseInt(digits.slice(6), 16) / 255 : 1 };
}

export function faded(color: Color, factor: number): Color {
  return { rgb: color.rgb, alpha: color.alpha * factor };
}

function channels({ rgb }: Color): number[] {
  return [1, 3, 5].map((at) => parseInt(rgb.slice(at, at + 2), 16));
}

/** The opaque colour that lies `share` of the way from one colour to another. */
export function blend(from: Color, to: Color, share: number): Color {
  const target = channels(to);
  const mixed = channels(from).map((channel, i) => Math.round(channel + (target[i]! - channel) * share));
  return { rgb: `#${mixed.map((channel) => channel.toString(16).padStart(2, '0')).join('')}`, alpha: 1 };
}

/** A text colour that can be read on `background`. What shows through a clear one is taken to be white. */
export function textColorOn(background: Color): Color {
  const [red, green, blue] = channels(blend(parseColor('white'), background, background.alpha));
  return parseColor(0.299 * red! + 0.587 * green! + 0.114 * blue! < 145 ? 'ffffff' : '05070c');
}
