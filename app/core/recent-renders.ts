import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import type { Series } from '../../src/graphite/series/series.js';
import type { Services } from './services.js';

/** Only for small renders does the work around the points outweigh the points. */
const MOST_POINTS_EACH = 5000;
const MOST_POINTS = 500_000;
/** What a series, its name and its key weigh, in points. */
const POINTS_PER_SERIES = 100;

interface Answer {
  readonly series: readonly Series[];
  readonly warnings: readonly string[];
  readonly expires: Seconds;
}

/** The answers of one second of the wall clock, for one config and one user's view. */
interface Answers {
  readonly second: Seconds;
  readonly events: Services['events'];
  readonly config: Services['config'];
  readonly byQuery: Map<string, Answer>;
  points: number;
}

/** A user with a scope gets a new store for each request, and so shares nothing. */
const answersByStore = new WeakMap<Services['store'], Answers>();

/**
 * With `cache.recent`, identical small renders within one second share their result, for as long as the newest points
 * in it may be shared. `key` names the query.
 */
export async function shareRecent(
  { store, events, config }: Services,
  key: string,
  { trace }: QueryContext,
  evaluate: () => Promise<Series[]>,
): Promise<Series[]> {
  const clock = Date.now() / 1000;
  const second = Math.floor(clock);
  let answers = answersByStore.get(store);
  if (answers?.second !== second) {
    answers = { second, events, config, byQuery: new Map(), points: 0 };
    answersByStore.set(store, answers);
  }
  if (answers.events !== events || answers.config !== config) return evaluate();
  const known = answers.byQuery.get(key);
  if (known && known.expires > clock) {
    for (const warning of known.warnings) trace.warnings.add(warning);
    return [...known.series];
  }

  const series = await evaluate();
  const points = series.reduce((sum, { values }) => sum + values.length + POINTS_PER_SERIES, key.length);
  if (points <= MOST_POINTS_EACH && answers.points + points <= MOST_POINTS) {
    const { recent, ttl } = config.finder.cache;
    const expires = Math.min(clock, trace.sharedSince) + Math.min(recent, ttl);
    answers.byQuery.set(key, { series: [...series], warnings: [...trace.warnings], expires });
    answers.points += points;
  }
  return series;
}
