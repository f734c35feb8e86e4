import type { Seconds } from '../../base/time.js';
import type { Sampling } from './need.js';
import type { Tags } from '../tags/tagged-name.js';

/** What the drawing functions ask of a chart. Data formats ignore it. */
export interface DrawOptions {
  readonly color?: string;
  readonly alpha?: number;
  readonly lineWidth?: number;
  /** Length of a dash. */
  readonly dashed?: number;
  /** The values already hold the running total of their stack; draw a filled area. */
  readonly stacked?: boolean;
  /** The lower edge of an `areaBetween`: it bounds the next series' area and is not filled. */
  readonly invisible?: boolean;
  readonly secondYAxis?: boolean;
  readonly drawAsInfinite?: boolean;
  /** Draw it this much later than its timestamps say. Under `tz`, Graphite misreports a `verticalLine`. */
  readonly timeOffset?: Seconds;
}

export interface SeriesInit {
  readonly name: string;
  readonly start: Seconds;
  readonly step: Seconds;
  /** `NaN` is a gap. Never written to once the series exists. */
  readonly values: Float64Array;
  /** Exclusive. Graphite reports it as it is, even where it disagrees with the number of values. */
  readonly end?: Seconds;
  readonly tags?: Tags;
  /** The expression that the series was fetched by. Combining functions are named after it. */
  readonly pathExpression?: string;
  readonly consolidationFunc?: string;
  readonly xFilesFactor?: number;
  readonly draw?: DrawOptions;
  /** The values are counts, which Graphite writes in a legend as `3`, not `3.0`. */
  readonly wholeNumbers?: boolean;
  /** The step was chosen to fit the data, so it is no reason to combine series at a far-off common multiple. */
  readonly hasDetectedStep?: boolean;
  readonly sampling?: Sampling | undefined;
  /** By which its store knows the stored series. A combination of several has none. */
  readonly storedAs?: unknown;
}

const NO_OPTIONS: DrawOptions = {};

/** Immutable values on a regular grid: point `i` covers `step` seconds from `start + i * step`. */
export class Series {
  readonly name: string;
  readonly start: Seconds;
  readonly end: Seconds;
  readonly step: Seconds;
  readonly values: Float64Array;
  readonly tags: Tags;
  readonly pathExpression: string;
  readonly consolidationFunc: string;
  readonly xFilesFactor: number;
  readonly draw: DrawOptions;
  readonly wholeNumbers: boolean;
  readonly hasDetectedStep: boolean;
  readonly sampling: Sampling | undefined;
  readonly storedAs: unknown;

  constructor(init: SeriesInit) {
    this.name = init.name;
    this.start = init.start;
    this.step = init.step;
    this.values = init.values;
    this.end = init.end ?? init.start + init.values.length * init.step;
    this.tags = init.tags ?? { name: init.name };
    this.pathExpression = init.pathExpression ?? init.name;
    this.consolidationFunc = init.consolidationFunc ?? 'average';
    this.xFilesFactor = init.xFilesFactor ?? 0;
    this.draw = init.draw ?? NO_OPTIONS;
    this.wholeNumbers = init.wholeNumbers ?? false;
    this.hasDetectedStep = init.hasDetectedStep ?? false;
    this.sampling = init.sampling;
    this.storedAs = init.storedAs;
  }

  with(changes: Partial<SeriesInit>): Series {
    return new Series({
      name: changes.name ?? this.name,
      start: changes.start ?? this.start,
      step: changes.step ?? this.step,
      values: changes.values ?? this.values,
      // An explicit `end: undefined` asks for the end that the values imply.
      end: 'end' in changes ? changes.end : this.end,
      tags: changes.tags ?? this.tags,
      pathExpression: changes.pathExpression ?? this.pathExpression,
      consolidationFunc: changes.consolidationFunc ?? this.consolidationFunc,
      xFilesFactor: changes.xFilesFactor ?? this.xFilesFactor,
      draw: changes.draw ?? this.draw,
      wholeNumbers: changes.wholeNumbers ?? (this.wholeNumbers && !changes.values),
      hasDetectedStep: changes.hasDetectedStep ?? (this.hasDetectedStep && changes.step === undefined),
      sampling: 'sampling' in changes ? changes.sampling : this.sampling,
      storedAs: this.storedAs,
    });
  }
}
