import { z } from 'zod';
import { fromSeconds, toSeconds } from '../../../src/tick/data/time.js';
import type { ReadSeries } from '../../../src/tick/queries/sources.js';
import type { Measured } from '../../pages/task-answers.js';
import { TEXT } from '../definitions/definitions.js';
import { bodyOf, type EndpointRequest } from './endpoint.js';

const SECONDS = z.number({ error: 'must be epoch seconds' }).min(0).max(9e9).optional();
const REQUEST = z.object({ target: TEXT, from: SECONDS, until: SECONDS }, { error: 'The body must be a JSON object' });
/** A long range is drawn in steps longer than the data's, so the shortest that holds two points is used. */
const RANGES = [3600, 86_400, 30 * 86_400, 400 * 86_400];

/** The middle one of the distances between its points, in seconds. */
function usualDistance({ points }: ReadSeries): number {
  const distances = points.slice(1).map(({ time }, i) => toSeconds(time - points[i]!.time));
  return distances.sort((a, b) => a - b)[(distances.length - 1) >> 1] ?? 0;
}

/** For a new alert on a target: how far apart its points are, and the highest one that is stored from `from` on. */
export async function measureTarget(call: EndpointRequest): Promise<Measured> {
  const { clock, services } = call.runner;
  const { target, from, until: asked = Infinity } = bodyOf(call, REQUEST);
  const until = Math.min(asked, clock.now() / 1000);
  const render = async (text: string, start: number) =>
    (await services.graphite(text, fromSeconds(Math.max(0, start)), fromSeconds(until))).series;
  let step = 0;
  for (const range of RANGES) {
    const series = await render(target, until - range);
    const longest = (of: (each: ReadSeries) => number) => series.reduce((most, each) => Math.max(most, of(each)), 0);
    const distance = longest(usualDistance);
    // `summarize` sets the step, however few buckets it has.
    step = Math.max(step, distance, range === RANGES[0] ? longest((each) => each.step ?? 0) : 0);
    if (distance > 0 || series.length === 0) break;
  }
  // A chart of a long range shows means, and an alert judges the points behind them.
  const peaks = from === undefined ? [] : await render(`consolidateBy(${target},'max')`, from);
  const values = peaks
    .flatMap(({ points }) => points.map(({ fields }) => Number(fields.value)))
    .filter(Number.isFinite);
  return { step: step || undefined, peak: values.length > 0 ? values.reduce((a, b) => Math.max(a, b)) : undefined };
}
