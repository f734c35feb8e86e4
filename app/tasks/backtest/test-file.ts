import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import { didYouMean } from '../../../src/base/nearest-name.js';
import { type AlertEvent, LEVELS } from '../../../src/tick/alerts/event.js';
import type { Point } from '../../../src/tick/data/messages.js';
import { LineParser } from '../../../src/tick/data/parse-lines.js';
import { compareTimes, fromSeconds, SECOND, toSeconds } from '../../../src/tick/data/time.js';
import { refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { ScriptError } from '../../../src/tick/syntax/diagnostic.js';
import { compileFile, type FileContext } from '../definitions/check-file.js';
import { DBRPS, TEXT } from '../definitions/definitions.js';
import { idOfFile, readText } from '../definitions/load-directory.js';
import { describeFault } from '../files/describe-fault.js';
import { parseYamlFile } from '../files/yaml-file.js';
import { type BacktestReport, replayPoints } from './backtest.js';

const ANY_DATABASE = { db: 'db', rp: 'autogen' };
const SECONDS = z.number({ error: 'must be a number of seconds' }).min(0).max(9e9);

/** A mistyped key would leave something untested. */
const strict = <Keys extends z.ZodRawShape>(keys: Keys, shape: string) =>
  z.strictObject(keys, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has the unknown key ${issue.keys[0]!}${didYouMean(issue.keys[0]!, Object.keys(keys))}`
        : `must be ${shape}`,
  });

const EXPECTED = strict(
  {
    time: SECONDS,
    id: TEXT,
    level: z.enum(LEVELS, { error: `must be one of ${LEVELS.join(', ')}` }),
    message: TEXT.optional(),
  },
  '{time, id, level}',
);
const TEST = strict(
  {
    task: TEXT,
    points: TEXT,
    expect: z.array(EXPECTED, { error: 'must be a list of {time, id, level}, or []' }),
    dbrps: DBRPS.optional(),
    until: SECONDS.optional(),
  },
  'a mapping with task, points and expect',
);

type Expected = z.output<typeof EXPECTED>;

function readTest(path: string) {
  const { content, placeOf } = parseYamlFile(readText(path));
  const result = TEST.safeParse(content);
  if (result.success) return { ...result.data, placeOf };
  const { path: keys, message } = result.error.issues[0]!;
  throw new ScriptError(`${keys.join('.') || 'the file'} ${message}`, placeOf(...keys));
}

const describe = ({ time, id, level, message }: Expected): string =>
  `${level} of ${id} at ${time}${message === undefined ? '' : `, saying ${JSON.stringify(message)}`}`;

/** Events are told apart by their time and id, so their order in the file does not count. */
function differencesOf(expected: readonly Expected[], events: readonly AlertEvent[]): string[] {
  const left = events.map(({ time, id, level, message }) => ({ time: toSeconds(time), id, level, message }));
  const lacking = expected.filter(({ time, id, level, message }) => {
    const place = left.findIndex(
      (got) => got.time === time && got.id === id && got.level === level && (message ?? got.message) === got.message,
    );
    return place < 0 || left.splice(place, 1).length === 0;
  });
  return [
    ...lacking.map((each) => `Expected ${describe(each)}`),
    ...left.map((each) => `Unexpected ${describe(each)}`),
  ];
}

/** Runs a task on the points of a test file, with no server. Throws if the file or its task is wrong. */
export async function runTestFile(
  path: string,
  context: FileContext,
): Promise<{ differences: string[]; report: BacktestReport }> {
  const test = readTest(path);
  const taskPath = resolve(dirname(path), test.task);
  const dbrps = test.dbrps ?? (context.dbrps.length > 0 ? context.dbrps : [ANY_DATABASE]);
  const placed = <Result>(key: string, use: () => Result, explain = messageOf): Result => {
    try {
      return use();
    } catch (error) {
      throw new ScriptError(explain(error), test.placeOf(key));
    }
  };
  const { pipeline } = placed(
    'task',
    () => {
      const compiled = compileFile(taskPath, { ...context, dbrps, sendsNothing: true });
      refuseBlocked(compiled);
      return compiled;
    },
    (error) => describeFault(taskPath, error),
  );
  const points = placed('points', (): Point[] => {
    const parsed = new LineParser(pipeline.dbrps[0] ?? ANY_DATABASE).parse(test.points, SECOND, -SECOND);
    if (parsed.length === 0 || parsed.some(({ time }) => time < 0n))
      throw badRequest('each point needs a time, in seconds');
    return parsed.toSorted(compareTimes);
  });
  const until = test.until === undefined ? points.at(-1)!.time : fromSeconds(test.until);
  if (until < points.at(-1)!.time) throw new ScriptError('until is before the last point', test.placeOf('until'));
  const events: AlertEvent[] = [];
  const options = { alert: (event: AlertEvent) => void events.push(event) };
  const report = await replayPoints(idOfFile(taskPath), pipeline, points, until, context.environment, options);
  return { differences: differencesOf(test.expect, events), report };
}
