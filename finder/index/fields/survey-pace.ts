import type { Seconds } from '../../../src/base/time.js';
import { TimeShare } from '../../influx/time-share.js';
import type { Survey } from './field-survey.js';

/** Of InfluxDB's time. With what a full scan adds, that makes 4% at the default `reindex_interval`. */
const SHARE = 0.028;
/** Once after the start, so that a large site soon has its true paths. */
const FIRST_SURVEY_MS = 90_000;

/** How long each of a section's scans may spend on its survey of fields. */
export class SurveyPace {
  readonly #share: TimeShare;
  #fullScanAt = -Infinity;
  #state: 'starting' | 'catching-up' | 'steady' = 'starting';
  #isCharged = false;

  constructor(
    private readonly reindexInterval: Seconds,
    /** What a scan has, once in each `reindex_interval`. */
    private readonly fullScanMs: number,
  ) {
    this.#share = new TimeShare(SHARE, fullScanMs / 2);
  }

  /** Whether the next scan should begin at once. */
  get isCatchingUp(): boolean {
    return this.#state === 'catching-up';
  }

  begin(): number {
    const isFull = performance.now() - this.#fullScanAt >= this.reindexInterval * 1000;
    this.#isCharged = !isFull && !this.isCatchingUp;
    if (isFull) this.#fullScanAt = performance.now();
    return this.isCatchingUp ? FIRST_SURVEY_MS : isFull ? this.fullScanMs : this.#share.creditMs;
  }

  end({ milliseconds, unsurveyed, error }: Survey): void {
    if (this.#isCharged) this.#share.charge(milliseconds);
    this.#state = this.#state === 'starting' && unsurveyed > 0 && !error ? 'catching-up' : 'steady';
  }
}
