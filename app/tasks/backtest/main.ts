import { SILENT } from '../../../finder/observer.js';
import type { Message as TaskMessage } from '../../../src/tick/data/messages.js';
import { recordOf, type Tags } from '../../../src/tick/data/records.js';
import { toJson } from '../../../src/tick/data/row.js';
import { fromSeconds } from '../../../src/tick/data/time.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import { compileTask } from '../../../src/tick/pipeline/compile.js';
import { Channel, Handlers, type ProcessMessage } from '../../core/calls.js';
import type { Backtest } from '../../pages/task-answers.js';
import { TaskServices } from '../task-services.js';
import { backtest } from './backtest.js';
import { ChartData } from './chart-data.js';
import { RENDER_TARGET, REPORT_PROGRESS, RUN_BACKTEST } from './calls.js';

// The process in which one backtest of the page runs. It is ended when the backtest is.

const MAX_EPISODES_SHOWN = 5000;

const handlers = new Handlers(console.error);
const runner = new Channel('task runner', (message) => process.send!(message), handlers);
process.on('message', (message: ProcessMessage) => runner.receive(message));
process.on('disconnect', () => process.exit());
// A reload may be sent to every process of the server.
process.on('SIGHUP', () => undefined);

/** Only the runner has the index. A copy between processes makes ordinary objects of the records. */
const graphite: Sources['graphite'] = async (...run) => {
  const { series, warnings } = await runner.call(RENDER_TARGET, run);
  const restored = series.map(({ name, tags, points }) => ({
    name,
    tags: recordOf(Object.entries(tags)),
    points: points.map(({ time, fields }) => ({ time, fields: recordOf(Object.entries(fields)) })),
  }));
  return { series: restored, warnings };
};

handlers.handle(RUN_BACKTEST, async ({ config, id, source, group, from, until }) => {
  const services = new TaskServices(config, graphite, SILENT);
  const { pipeline } = compileTask(source, services.environment);
  const chart = new ChartData(pipeline, from, until);
  let percent = 0;
  const progress = (share: number): void => {
    if (Math.floor(100 * share) > percent) runner.notify(REPORT_PROGRESS, (percent = Math.floor(100 * share)) / 100);
  };
  const span = { from: fromSeconds(from), until: fromSeconds(until) };
  const isWanted = (tags: Tags): boolean =>
    Object.entries(group ?? {}).every(([key, value]) => (tags[key] ?? '') === value);
  const observe = (node: string, message: TaskMessage): void => {
    if (isWanted(message.series.tags)) chart.observe(node, message);
  };
  const report = await backtest(id, pipeline, span, services, { progress, observe, group });
  const [episodes, { scalings }] = [report.episodes.filter(({ tags }) => isWanted(tags)), report];
  const answer: Backtest = {
    ...report,
    episodes: episodes.slice(0, MAX_EPISODES_SHOWN),
    episodeCount: episodes.length,
    scalings: scalings.slice(0, MAX_EPISODES_SHOWN),
    ...chart.result(episodes),
  };
  return toJson(answer);
});
