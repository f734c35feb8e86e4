import { blend, parseColor, type Color } from '../scene/color.js';

export interface ColorTemplate {
  readonly background: Color;
  /** Without one, the background decides. */
  readonly foreground?: Color;
  readonly palette: readonly Color[];
}

function colors(list: string): Color[] {
  return list.split(' ').map((text) => parseColor(text));
}

function template(background: string, palette: readonly Color[], foreground?: string): ColorTemplate {
  return { background: parseColor(background), palette, foreground: foreground ? parseColor(foreground) : undefined };
}

/** `name1` runs from light to dark, `name2` back. */
function ramps(name: string, light: string, dark: string): [string, ColorTemplate][] {
  const palette = Array.from({ length: 8 }, (_, i) => blend(parseColor(light), parseColor(dark), i / 7));
  return [
    [`${name}1`, template('white', palette)],
    [`${name}2`, template('white', palette.toReversed())],
  ];
}

/** Starts blue, green, red, purple as Graphite's does, and is legible on white and on black. */
const STANDARD = colors('2f6be0 12964c dd3430 9148d4 e87d00 0a9cb0 d93f97 8a6035 8a9e0c 62718a 2c4a9e cfa800');
const CLASSIC = colors('blue green red purple brown yellow aqua grey magenta pink gold rose');
const SOLARIZED = colors('268bd2 859900 dc322f d33682 cb4b16 b58900 2aa198 6c71c4');
const DEFAULT = template('white', STANDARD);

const TEMPLATES = new Map<string, ColorTemplate>([
  ['dark', template('161a22', STANDARD, 'e3e7ee')],
  ['classic', template('black', CLASSIC)],
  ['noc', template('black', colors('blue green red yellow purple brown aqua grey magenta pink gold rose'))],
  ['summary', template('black', colors('6666ff 66ff66 ff6666'))],
  ['alphas', template('white', colors('00ff00aa ff000077 00337799'))],
  ['grafana', template('white', colors('7eb26d eab839 6ed0e0 ef843c e24d42 1f78c1 ba43a9 705da0 508642 cca300'))],
  ['solarized-light', template('fdf6e3', SOLARIZED, '3c5259')],
  ['solarized-dark', template('002b36', SOLARIZED, 'b4c0c0')],
  ...ramps('ocean', 'a5dcc6', '0a3f80'),
  ...ramps('forest', 'b5e0a8', '05552f'),
  ...ramps('sunset', 'fbc98f', '8f3005'),
  ...ramps('moonlight', 'c6c4e4', '481a85'),
  ...ramps('lava', 'f9b49a', '960510'),
]);

/** As in graphite-web, an unknown name gives the default. */
export function templateNamed(name = ''): ColorTemplate {
  return TEMPLATES.get(name.toLowerCase()) ?? DEFAULT;
}
