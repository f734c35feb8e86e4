import { badRequest, Failure } from '../../../base/failure.js';
import type { Font } from '../scene/shapes.js';
import { faded, textColorOn, parseColor, type Color } from '../scene/color.js';
import { decodedAgain, type ParameterReader } from './parameter-reader.js';
import { templateNamed } from './templates.js';

export type ChartFormat = 'png' | 'svg' | 'pdf';

const MAX_SIDE = 8192;
const MAX_PIXELS = 4096 * 4096;
export const MAX_LINE_WIDTH = 100;
const UNIT_SYSTEMS = ['si', 'binary', 'sec', 'msec', 'none'] as const;

export type UnitSystem = (typeof UNIT_SYSTEMS)[number];

export interface AxisOptions {
  readonly min?: number;
  /** `'max'` ends the axis exactly at the highest value. */
  readonly max?: number | 'max';
  /** The axis ends here at the latest. */
  readonly limit?: number;
  readonly step?: number;
  /** Numbers of divisions to choose from. */
  readonly divisors?: readonly number[];
  readonly logBase?: number;
  readonly units: UnitSystem;
}

export type ChartOptions = ReturnType<typeof readChartOptions>;

export function readChartOptions(format: ChartFormat, read: ParameterReader, zone: string) {
  const graphOnly = read.flag('graphOnly') ?? false;
  const hidden = (name: string) => graphOnly || read.flag('hideAxes') === true || read.flag(name) === true;
  const heading = (name: string) => (graphOnly ? '' : decodedAgain(read.text(name) ?? ''));
  const margin = read.number('margin', -Infinity, MAX_SIDE) ?? -1;
  return {
    format,
    zone,
    graphType: read.choice('graphType', ['line', 'pie']) ?? 'line',
    ...readSize(format, read),
    ...readColors(read),
    font: readFont(read),
    fontWasNamed: read.text('fontName') !== undefined,
    graphOnly,
    margin: graphOnly ? 0 : margin < 0 ? 10 : margin,
    title: heading('title'),
    vtitle: heading('vtitle'),
    vtitleRight: heading('vtitleRight'),
    /** `undefined` leaves it to the number of series. */
    hideLegend: graphOnly || read.flag('hideLegend'),
    uniqueLegend: read.flag('uniqueLegend') ?? false,
    hideNullFromLegend: read.flag('hideNullFromLegend') ?? false,
    hideGrid: hidden('hideGrid'),
    hideXAxis: hidden('hideXAxis'),
    hideYAxis: hidden('hideYAxis'),
    yAxisSide: read.choice('yAxisSide', ['left', 'right']) ?? 'left',
    minorY: Math.floor(read.number('minorY', 0, 100) ?? 0),
    xFormat: read.text('xFormat'),
    left: readSide(read, 'left'),
    right: readSide(read, 'right'),
    lineMode: read.choice('lineMode', ['slope', 'staircase', 'connected']) ?? 'slope',
    lineWidth: read.number('lineWidth', 0, MAX_LINE_WIDTH) ?? read.number('thickness', 0, MAX_LINE_WIDTH),
    connectedLimit: read.limit('connectedLimit', 0) ?? Infinity,
    drawNullAsZero: read.flag('drawNullAsZero') ?? false,
    minXStep: Math.max(0.25, read.number('minXStep', 0, MAX_SIDE) ?? 1),
    areaMode: read.choice('areaMode', ['none', 'first', 'all', 'stacked']) ?? 'none',
    // Graphite takes 0 for "not given".
    areaAlpha: Math.min(1, read.number('areaAlpha', 0) ?? 0) || undefined,
    pieMode: read.choice('pieMode', ['average', 'maximum', 'minimum']) ?? 'average',
    pieLabels: read.choice('pieLabels', ['horizontal', 'rotated']) ?? 'horizontal',
    valueLabels: read.choice('valueLabels', ['percent', 'number', 'none']) ?? 'percent',
    valueLabelsMin: read.number('valueLabelsMin') ?? 5,
    valueLabelsColor: read.color('valueLabelsColor'),
  } as const;
}

function readSize(format: ChartFormat, read: ParameterReader) {
  const width = Math.floor(read.number('width', 1, MAX_SIDE) ?? 330);
  const height = Math.floor(read.number('height', 1, MAX_SIDE) ?? 250);
  const pixelRatio = format === 'png' ? (read.number('pixelRatio', 0.1, 10) ?? 1) : 1;
  if (width * height * pixelRatio ** 2 > MAX_PIXELS) {
    const size = `${width} x ${height}${pixelRatio === 1 ? '' : ` at pixelRatio ${pixelRatio}`}`;
    throw new Failure('over-limit', `A chart of ${size} has more than ${MAX_PIXELS} pixels; lower width or height`);
  }
  return { width, height, pixelRatio };
}

function readColors(read: ParameterReader) {
  const template = templateNamed(read.word('template'));
  const background = read.color('bgcolor') ?? template.background;
  const foreground = read.color('fgcolor') ?? template.foreground ?? textColorOn(background);
  const listed = read.list('colorList').map((text) => parseColor(text, 'colorList'));
  const palette: readonly Color[] = listed.length > 0 ? listed : template.palette;
  const gridColor = (name: string, strength: number) => {
    const given = read.color(name);
    // Graphite's grid lines are under half a pixel wide, and people choose colours to suit that.
    return given ? faded(given, 0.5) : faded(foreground, strength);
  };
  return {
    background,
    foreground,
    palette,
    majorGrid: gridColor('majorGridLineColor', 0.14),
    minorGrid: gridColor('minorGridLineColor', 0.06),
  };
}

function readFont(read: ParameterReader): Font {
  const name = read.word('fontName') ?? '';
  const serif = /serif|times|georgia|roman/.test(name) && !name.includes('sans');
  return {
    family: /mono|courier|consol|fixed/.test(name) ? 'mono' : serif ? 'serif' : 'sans',
    size: read.number('fontSize', 1, 200) ?? 10,
    bold: read.flag('fontBold') ?? false,
    italic: read.flag('fontItalic') ?? false,
  };
}

/** One y axis, and how its series are drawn when there are two axes. */
function readSide(read: ParameterReader, side: 'left' | 'right') {
  const dashed = `${side}Dashed`;
  const dashedAsFlag = /^(true|false)$/.test(read.word(dashed) ?? '');
  return {
    axis: readAxis(read, side),
    color: read.color(`${side}Color`),
    lineWidth: read.number(`${side}Width`, 0, MAX_LINE_WIDTH),
    dashed: dashedAsFlag ? Number(read.flag(dashed)) * 5 : read.number(dashed, 0),
  };
}

function readAxis(read: ParameterReader, side: 'left' | 'right'): AxisOptions {
  const nameOf = (base: string, ...older: string[]) => {
    const names = side === 'left' ? [`${base}Left`, base, ...older] : [`${base}Right`];
    return names.find((name) => read.text(name) !== undefined) ?? names[0]!;
  };
  const [minName, maxName, limitName] = [nameOf('yMin', 'min'), nameOf('yMax', 'max'), nameOf('yLimit')];
  const min = read.number(minName);
  const max = read.word(maxName) === 'max' ? 'max' : read.limit(maxName);
  const limit = read.limit(limitName);
  const logBase = readLogBase(read);
  for (const [name, top] of [[maxName, max] as const, [limitName, limit] as const]) {
    if (typeof top !== 'number') continue;
    if (min !== undefined && min >= top) throw badRequest(`${minName} must be less than ${name}`);
    if (logBase && top <= 0) read.refuse(name, 'above 0 on a logarithmic axis');
  }
  const divisors = read.list('yDivisors').map(Number);
  if (!divisors.every((count) => Number.isInteger(count) && count >= 1 && count <= 1000)) {
    read.refuse('yDivisors', 'a list of whole numbers from 1 to 1000');
  }
  return {
    min,
    max,
    limit,
    logBase,
    step: read.number(nameOf('yStep'), 0) || undefined,
    divisors: divisors.length > 0 ? divisors : undefined,
    units: UNIT_SYSTEMS.find((system) => system === read.word('yUnitSystem')) ?? 'si',
  };
}

function readLogBase(read: ParameterReader): number | undefined {
  if (read.word('logBase') === 'e') return Math.E;
  const base = read.number('logBase') ?? 0;
  if (base === 1) read.refuse('logBase', 'greater than 1');
  return base > 1 ? base : undefined;
}
