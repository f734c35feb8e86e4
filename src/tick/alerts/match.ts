import { didYouMean } from '../../base/nearest-name.js';
import { Point } from '../data/messages.js';
import { emptyRecord } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import { type BuiltIn, builtIn } from '../lambda/built-in.js';
import { checkTerm } from '../lambda/check-term.js';
import { FUNCTIONS } from '../lambda/functions.js';
import { Lambda } from '../lambda/lambda.js';
import { toTerm } from '../lambda/term.js';
import { Duration } from '../lambda/values.js';
import { ScriptError } from '../syntax/diagnostic.js';
import { parseLambda } from '../syntax/parse.js';
import { type AlertEvent, type Level, LEVELS, rankOf } from './event.js';

/** Compiles a handler's `match`. The test throws a `PointFault` where it names a tag that the event lacks. */
export function compileMatch(source: string): (event: AlertEvent) => boolean {
  if (!source.trim()) return () => true;
  let current: AlertEvent;
  const duration = builtIn([], 'duration', '', () => new Duration(current.duration));
  const functions = new Map<string, BuiltIn>([
    ...FUNCTIONS,
    ['changed', builtIn([], 'bool', '', () => current.level !== current.previousLevel)],
    ['level', builtIn([], 'int', '', () => BigInt(rankOf(current.level)))],
    ['name', builtIn([], 'string', '', () => current.name)],
    ['taskName', builtIn([], 'string', '', () => current.task)],
    ['duration', duration],
    ['alertDuration', duration],
  ]);
  const term = toTerm(parseLambda(source), (name, at) => {
    const rank = rankOf(name as Level);
    if (rank < 0) throw new ScriptError(`${name} is not one of ${LEVELS.join(', ')}${didYouMean(name, LEVELS)}`, at);
    return { kind: 'constant', at, value: BigInt(rank) };
  });
  const refuse = (_: string, message: string, at: typeof term.at): never => {
    throw new ScriptError(message, at);
  };
  checkTerm(term, refuse, functions);
  const lambda = new Lambda(term, () => current.time, functions);
  return (event) => {
    current = event;
    return lambda.test(new Point(new SeriesIdentity(event.name, event.tags), emptyRecord(), event.time));
  };
}
