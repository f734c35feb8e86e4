import { Inhibitions } from '../../../src/tick/alerts/inhibitions.js';
import { LevelTable } from '../../../src/tick/alerts/level-table.js';
import { Topics } from '../../../src/tick/alerts/topics.js';
import { Batch, pointsOf } from '../../../src/tick/data/messages.js';
import { LineParser } from '../../../src/tick/data/parse-lines.js';
import { SECOND } from '../../../src/tick/data/time.js';
import { DEFAULT_ENVIRONMENT } from '../../../src/tick/engine/ports.js';
import { RunningTask } from '../../../src/tick/engine/running-task.js';
import { compileTask, refuseBlocked } from '../../../src/tick/pipeline/compile.js';

export const DBRP = { db: 'db', rp: 'autogen' };

const seconds = (time) => Number(time) / 1e9;
const pairs = (record, show) =>
  Object.keys(record)
    .sort()
    .map((key) => `${key}=${show(record[key])}`);
const showField = (value) =>
  typeof value === 'bigint' ? `${value}i` : typeof value === 'string' ? `"${value}"` : value;

/** Much as line protocol, timed in seconds. A batch lists its points in brackets. */
function show(message) {
  const key = [message.series.name, ...pairs(message.series.tags, String)].join(',');
  const points = pointsOf(message).map(({ fields, time }) => `${pairs(fields, showField).join(',')} ${seconds(time)}`);
  return message instanceof Batch ? `${key} [${points.join('; ')}] ${seconds(message.time)}` : `${key} ${points[0]}`;
}

/** A task on a fake clock that starts at 0. Whatever it sends is added to `output`, as text. */
export function startTask(
  script,
  { limits = {}, sources = undefined, receivers = DEFAULT_ENVIRONMENT.receivers } = {},
) {
  const environment = {
    ...DEFAULT_ENVIRONMENT,
    receivers,
    limits: { ...DEFAULT_ENVIRONMENT.limits, ...limits },
    swarmClusters: ['mock'],
  };
  const compiled = compileTask({ script, dbrps: [DBRP] }, environment);
  refuseBlocked(compiled);
  const output = [];
  const outputs = {
    write: (target, line) => output.push(`write ${target.db} ${line}`),
    post: (_, message) => output.push(show(message)),
    log: (_, prefix, message) => output.push(`${prefix} ${show(message)}`.trim()),
    loopback: (point) => output.push(`loopback ${show(point)}`),
  };
  const ports = {
    environment,
    outputs,
    levels: new LevelTable(new Topics({ deliver() {}, changed() {} }), {
      stored: () => undefined,
      send: ({ id, level, time, message, duration }) =>
        output.push(`alert ${id} ${level} ${seconds(time)} for ${seconds(duration)}: ${message}`),
      levelChanged: () => undefined,
    }),
    inhibitions: new Inhibitions(),
  };
  const parser = new LineParser(DBRP);
  let task = new RunningTask('task', compiled.pipeline, ports, { kind: 'new', clock: 0n });
  return {
    output,
    get task() {
      return task;
    },
    write(text, unit = SECOND) {
      for (const point of parser.parse(text, unit, task.clock)) if (task.wants(point.series)) task.push(point);
    },
    /** Moves the clock, and makes the runs that fall due. */
    async clock(now) {
      for (let run; (run = task.nextRun()) && run.time <= BigInt(now) * SECOND;)
        task.complete(run, await task.read(run, sources));
      task.advance(BigInt(now) * SECOND);
    },
    /** Replaces the task with one made from its saved state. */
    restart() {
      const saved = task.save();
      task.stop();
      task = new RunningTask('task', compiled.pipeline, ports, { kind: 'saved', state: saved });
    },
  };
}
