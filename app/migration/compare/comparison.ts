import { wallClock } from '../../../finder/clock.js';
import type { SectionSettings } from '../../../finder/settings.js';
import { getOrInsert, groupBy } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';
import { alignDown, type TimeRange } from '../../../src/graphite/series/grid.js';
import { type Cause, causeOf, describeDifference, formatTime, functionCause, REFUSED } from './causes.js';
import { overlay, type Overlay } from './overlay.js';
import { type Difference, findDifferences, hasSettledValue, type SettledRange } from './differences.js';
import type { ComparedTarget } from './question.js';
import { RequestError } from './remote.js';
import type { Answer, GraphiteServer, AnsweredSeries } from './servers.js';
import { storedInputs } from './stored-inputs.js';

/**
 * - `empty`: neither server has a value.
 * - `invalid`: the old server refuses the target, so there is nothing to agree with.
 * - `failed`: a server did not answer.
 */
export type Verdict = 'agrees' | 'differs' | 'empty' | 'invalid' | 'failed';

export interface TargetOutcome {
  readonly verdict: Verdict;
  /** What differs, or why there is no comparison. */
  readonly details: readonly string[];
  /** Each with the first series that it was seen in. */
  readonly causes: readonly (Cause & { readonly example: string })[];
  readonly overlays: readonly Overlay[];
  /** Only where both servers answered. */
  readonly milliseconds?: { readonly old: number; readonly ours: number };
}

export interface Result extends ComparedTarget, TargetOutcome {}

export interface ComparisonOptions {
  readonly old: GraphiteServer;
  readonly ours: GraphiteServer;
  readonly now: Seconds;
  /** Plumbago's config, if it is known. */
  readonly sections?: readonly SectionSettings[] | undefined;
}

/** What comparing a target's paths shows. */
interface Probe {
  readonly causes: TargetOutcome['causes'];
  /** From when both servers can be expected to have them. */
  readonly from: Seconds;
}

const MAX_DETAILS = 3;
const MAX_PROBED_INPUTS = 4;
const MAX_FAILURES_IN_A_ROW = 5;
/** The share of a range, at its start, in which whisper may be overwriting its slots. */
const EXPIRING_SHARE = 0.005;

/** Asks two servers the same questions, one at a time and each only once. */
export class Comparison {
  readonly #outcomes = new Map<string, Promise<TargetOutcome>>();
  readonly #probes = new Map<string, Promise<Probe>>();
  #failuresInARow = 0;

  constructor(private readonly options: ComparisonOptions) {}

  /** Throws once it is plain that a server will not answer the rest either. */
  async ask(question: ComparedTarget): Promise<Result> {
    const { target, range } = question;
    const { now } = this.options;
    const compare = (): Promise<TargetOutcome> => this.#compare(target, { from: now - range.seconds, until: now });
    return { ...question, ...(await getOrInsert(this.#outcomes, `${range.seconds} ${target}`, compare)) };
  }

  async #compare(target: string, range: TimeRange, mayNarrow = true): Promise<TargetOutcome> {
    const [old, ours] = await this.#askBoth(target, range);
    if (old instanceof RequestError || ours instanceof RequestError) return this.#withoutAnswer(old, ours);
    this.#failuresInARow = 0;
    const isPath = storedInputs(target)[0]?.target === target.trim();
    const { settled, differences } = await this.#differences(old, ours, range, isPath ? target : undefined);
    const milliseconds = { old: old.milliseconds, ours: ours.milliseconds };
    if (differences.length === 0) {
      const line = old.lines.find((each) => hasSettledValue(each, settled));
      if (!line) return { verdict: 'empty', details: [], causes: [], overlays: [], milliseconds };
      const partner = ours.lines.find(({ name }) => name === line.name);
      return { verdict: 'agrees', details: [], causes: [], overlays: [overlay(line, partner, range)], milliseconds };
    }

    const shown = differences.slice(0, MAX_DETAILS);
    const more = differences.length > shown.length ? [`and ${differences.length - shown.length} more series`] : [];
    const differing = {
      verdict: 'differs' as const,
      details: [...shown.map(describeDifference), ...more],
      overlays: shown.map((difference) => overlay(difference.old, difference.ours, range)),
      milliseconds,
    };
    if (isPath) return { ...differing, causes: this.#causesOf(differences) };
    const { causes, from } = await this.#probeInputs(target, range);
    if (causes.length > 0) return { ...differing, causes };

    // A function spreads what is missing at the edge of whisper's retention: timeShift then moves every point.
    if (mayNarrow && from < range.until) {
      const narrowed = await this.#compare(target, { from, until: range.until }, false);
      const note = `Compared from ${formatTime(from)}, since the two histories are not both whole before that`;
      if (narrowed.verdict === 'agrees') return { ...narrowed, details: [note] };
    }
    return {
      ...differing,
      causes: [{ ...functionCause(target, this.options.sections), example: differing.details[0]! }],
    };
  }

  #withoutAnswer(old: Answer | RequestError, ours: Answer | RequestError): TargetOutcome {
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
  async #probeInputs(target: string, range: TimeRange): Promise<Probe> {
    const causes: TargetOutcome['causes'][] = [];
    let from = range.from;
    for (const { target: path, shift } of storedInputs(target).slice(0, MAX_PROBED_INPUTS)) {
      const shifted = { from: range.from - shift, until: range.until - shift };
      const key = `${shifted.from} ${shifted.until} ${path}`;
      const probe = await getOrInsert(this.#probes, key, () => this.#probe(path, shifted));
      causes.push(probe.causes);
      from = Math.max(from, probe.from + shift);
    }
    return { causes: distinctCauses(causes.flat()), from: Math.ceil(from) };
  }

  async #probe(path: string, range: TimeRange): Promise<Probe> {
    const [old, ours] = await this.#askBoth(path, range);
    if (old instanceof RequestError || ours instanceof RequestError) return { causes: [], from: range.from };
    const { settled, differences } = await this.#differences(old, ours, range, path);
    const causes = this.#causesOf(differences);
    const start = old.lines.reduce((latest, line) => Math.max(latest, line.start), range.from);
    const { gapsFrom } = this.#settled({ from: start, until: range.until });
    return { causes, from: Math.max(gapsFrom, ...new Set(settled.seamEnds?.values())) };
  }

  #causesOf(differences: readonly Difference[]): TargetOutcome['causes'] {
    return distinctCauses(
      differences.map((each) => ({ ...causeOf(each, this.options.sections), example: describeDifference(each) })),
    );
  }

  async #askBoth(target: string, range: TimeRange): Promise<[Answer | RequestError, Answer | RequestError]> {
    const { old, ours, now } = this.options;
    return [await old(target, range, now).catch(asError), await ours(target, range, now).catch(asError)];
  }

  /** `path` is given if the answers are a path's own, in which an import's seam can be told. */
  async #differences(old: Answer, ours: Answer, range: TimeRange, path: string | undefined) {
    const settled = this.#settled(range);
    const differences = findDifferences(old.lines, ours.lines, settled);
    const lacking = differences.filter(({ kind }) => kind === 'missing history').map((each) => each.old!);
    if (path === undefined || lacking.length === 0) return { settled, differences };
    const withSeams = { ...settled, seamEnds: await this.#seamEnds(path, range, lacking) };
    return { settled: withSeams, differences: findDifferences(old.lines, ours.lines, withSeams) };
  }

  /** Where an archive ends, an import keeps the next archive's point in place of the finer ones within its step. */
  async #seamEnds(path: string, range: TimeRange, lacking: readonly AnsweredSeries[]): Promise<Map<string, Seconds>> {
    const readSteps = async (from: Seconds) => {
      const answer = await this.options.old(path, { from, until: range.until }, this.options.now).catch(asError);
      const lines = answer instanceof RequestError ? [] : answer.lines;
      return new Map(groupBy(lines, ({ name }) => name).map(([first]) => [first!.name, first!.step]));
    };
    const stepsByStart = new Map<Seconds, ReturnType<typeof readSteps>>();
    const stepFrom = async (from: Seconds, name: string): Promise<Seconds | undefined> =>
      (await getOrInsert(stepsByStart, from, () => readSteps(from))).get(name);
    const reach = Math.ceil((range.until - range.from) / 10);
    const seamEnds = new Map<string, Seconds>();
    for (const { name, step } of lacking) {
      const coarser = await stepFrom(range.from - reach, name);
      if (!coarser || coarser === step || coarser > reach) continue;
      // The finer archive must end within the coarse step in which the range begins.
      const start = alignDown(range.from, coarser);
      if ((await stepFrom(start - 1, name)) === coarser) seamEnds.set(name, start + coarser);
    }
    return seamEnds;
  }

  #settled({ from, until }: TimeRange): SettledRange {
    const sincePinned = Math.max(0, wallClock() - this.options.now);
    // The bound keeps a comparison pinned in the past from passing over its whole range.
    return { gapsFrom: from + (until - from) * EXPIRING_SHARE + Math.min(sincePinned, (until - from) / 10), until };
  }
}

function asError(error: unknown): RequestError {
  if (error instanceof RequestError) return error;
  throw error;
}

export const causeKey = ({ title, fix }: Cause): string => `${title}\n${fix}`;

function distinctCauses<Each extends Cause>(causes: readonly Each[]): Each[] {
  const firsts = new Map<string, Each>();
  for (const cause of causes) getOrInsert(firsts, causeKey(cause), () => cause);
  return [...firsts.values()];
}
