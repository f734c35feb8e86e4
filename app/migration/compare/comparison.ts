import { wallClock } from '../../../finder/clock.js';
import type { SectionSettings } from '../../../finder/settings.js';
import { getOrInsert } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';
import type { TimeRange } from '../../../src/graphite/series/grid.js';
import { type Cause, causeOf, describeDifference, FUNCTION_DIFFERS, REFUSED } from './causes.js';
import { overlay, type Overlay } from './overlay.js';
import { type Difference, findDifferences, hasSettledValue, type SettledRange } from './differences.js';
import type { Question } from './question.js';
import { RequestError } from './remote.js';
import type { Answer, GraphiteServer } from './servers.js';
import { storedInputs } from './stored-inputs.js';

/**
 * - `empty`: neither server has a value.
 * - `invalid`: the old server refuses the target, so there is nothing to agree with.
 * - `failed`: a server did not answer.
 */
export type Verdict = 'agrees' | 'differs' | 'empty' | 'invalid' | 'failed';

export interface Outcome {
  readonly verdict: Verdict;
  /** What differs, or why there is no comparison. */
  readonly details: readonly string[];
  /** Each with the first series that it was seen in. */
  readonly causes: readonly (Cause & { readonly example: string })[];
  readonly overlays: readonly Overlay[];
  /** Only where both servers answered. */
  readonly milliseconds?: { readonly old: number; readonly ours: number };
}

export interface Result extends Question, Outcome {}

export interface ComparisonOptions {
  readonly old: GraphiteServer;
  readonly ours: GraphiteServer;
  readonly now: Seconds;
  /** Plumbago's config, if it is known. */
  readonly sections?: readonly SectionSettings[] | undefined;
}

const MAX_DETAILS = 3;
const MAX_PROBED_INPUTS = 4;
const MAX_FAILURES_IN_A_ROW = 5;
/** The share of a range, at its start, in which an import leaves a coarse point for the finer ones. */
const SEAM_SHARE = 0.005;

/** Asks two servers the same questions, one at a time and each only once. */
export class Comparison {
  readonly #outcomes = new Map<string, Promise<Outcome>>();
  readonly #inputCauses = new Map<string, Promise<Outcome['causes']>>();
  #failuresInARow = 0;

  constructor(private readonly options: ComparisonOptions) {}

  /** Throws once it is plain that a server will not answer the rest either. */
  async ask(question: Question): Promise<Result> {
    const { target, range } = question;
    const { now } = this.options;
    const compare = (): Promise<Outcome> => this.#compare(target, { from: now - range.seconds, until: now });
    return { ...question, ...(await getOrInsert(this.#outcomes, `${range.seconds} ${target}`, compare)) };
  }

  async #compare(target: string, range: TimeRange): Promise<Outcome> {
    const [old, ours] = await this.#askBoth(target, range);
    if (old instanceof RequestError || ours instanceof RequestError) return this.#withoutAnswer(old, ours);
    this.#failuresInARow = 0;
    const settled = this.#settled(range);
    const differences = findDifferences(old.lines, ours.lines, settled);
    const milliseconds = { old: old.milliseconds, ours: ours.milliseconds };
    if (differences.length === 0) {
      const line = old.lines.find((each) => hasSettledValue(each, settled));
      const overlays = line
        ? [
            overlay(
              line,
              ours.lines.find(({ name }) => name === line.name),
              range,
            ),
          ]
        : [];
      return { verdict: line ? 'agrees' : 'empty', details: [], causes: [], overlays, milliseconds };
    }
    const shown = differences.slice(0, MAX_DETAILS);
    const more = differences.length > shown.length ? [`and ${differences.length - shown.length} more series`] : [];
    return {
      verdict: 'differs',
      details: [...shown.map(describeDifference), ...more],
      causes: await this.#diagnose(target, range, differences),
      overlays: shown.map((difference) => overlay(difference.old, difference.ours, range)),
      milliseconds,
    };
  }

  #withoutAnswer(old: Answer | RequestError, ours: Answer | RequestError): Outcome {
    const errors = [old, ours].filter((each) => each instanceof RequestError);
    const outcome = { details: errors.map(({ message }) => message), causes: [], overlays: [] };
    const [oldStatus, ourStatus] = [old, ours].map((each) => (each instanceof RequestError ? each.status : 200));
    // graphite-web answers many bad targets with a 500.
    const isInvalid =
      (oldStatus === 400 && (ourStatus === 200 || ourStatus === 400)) || (oldStatus === 500 && ourStatus === 400);
    const isRefused = oldStatus === 200 && ourStatus === 400;
    this.#failuresInARow = isInvalid || isRefused ? 0 : this.#failuresInARow + 1;
    if (isInvalid) return { ...outcome, verdict: 'invalid' };
    if (isRefused) return { ...outcome, verdict: 'differs', causes: [{ ...REFUSED, example: errors[0]!.message }] };
    // One broken target fails over every range, so a 500 says nothing of the next target.
    if (oldStatus === 500 && ourStatus === 200) this.#failuresInARow = 0;
    const denied = errors.find(({ status }) => status === 401 || status === 403);
    if (denied || this.#failuresInARow >= MAX_FAILURES_IN_A_ROW) throw denied ?? errors[0]!;
    return { ...outcome, verdict: 'failed' };
  }

  /** Functions hide which series differs and how, so the target's paths are compared on their own. */
  async #diagnose(target: string, range: TimeRange, differences: readonly Difference[]): Promise<Outcome['causes']> {
    const inputs = storedInputs(target);
    if (inputs[0]?.target === target.trim()) return this.#causesOf(differences);
    const causes: Outcome['causes'][] = [];
    for (const { target: path, shift } of inputs.slice(0, MAX_PROBED_INPUTS)) {
      const shifted = { from: range.from - shift, until: range.until - shift };
      const probe = async (): Promise<Outcome['causes']> => {
        const [old, ours] = await this.#askBoth(path, shifted);
        if (old instanceof RequestError || ours instanceof RequestError) return [];
        return this.#causesOf(findDifferences(old.lines, ours.lines, this.#settled(shifted)));
      };
      causes.push(await getOrInsert(this.#inputCauses, `${shifted.from} ${shifted.until} ${path}`, probe));
    }
    const found = distinctCauses(causes.flat());
    return found.length > 0 ? found : [{ ...FUNCTION_DIFFERS, example: describeDifference(differences[0]!) }];
  }

  #causesOf(differences: readonly Difference[]): Outcome['causes'] {
    return distinctCauses(
      differences.map((each) => ({ ...causeOf(each, this.options.sections), example: describeDifference(each) })),
    );
  }

  async #askBoth(target: string, range: TimeRange): Promise<[Answer | RequestError, Answer | RequestError]> {
    const { old, ours, now } = this.options;
    const asError = (error: unknown): RequestError => {
      if (error instanceof RequestError) return error;
      throw error;
    };
    return [await old(target, range, now).catch(asError), await ours(target, range, now).catch(asError)];
  }

  #settled({ from, until }: TimeRange): SettledRange {
    const sincePinned = Math.max(0, wallClock() - this.options.now);
    // Only while the pinned time is recent: a comparison of the past must not pass over its whole range.
    return { gapsFrom: from + (until - from) * SEAM_SHARE + Math.min(sincePinned, (until - from) / 10), until };
  }
}

export const causeKey = ({ title, fix }: Cause): string => `${title}\n${fix}`;

function distinctCauses<Each extends Cause>(causes: readonly Each[]): Each[] {
  const firsts = new Map<string, Each>();
  for (const cause of causes) getOrInsert(firsts, causeKey(cause), () => cause);
  return [...firsts.values()];
}
