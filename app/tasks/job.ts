import { Failure } from '../../src/base/failure.js';
import type { Config } from '../config/config.js';
import type { JobDefinition, JobProcess, JobStatus } from '../core/job.js';
import { ASK_TASKS, REPORT_TASKS } from './calls.js';

/** By default V8's heap may grow to four times its use, and its collector's threads take cores from renders. */
const HEAP_OPTIONS = ['--single-threaded-gc', '--max-semi-space-size=4', '--heap-growing-percent=40'];

/** Runs the tasks in a process of their own, so that no task can slow a render, and none runs twice. */
export const tasksJob: JobDefinition = {
  name: 'tasks',
  create(context) {
    let runner: JobProcess | undefined;
    let dataDir: string | undefined;
    let reported: JobStatus = { state: 'running' };
    let announceStart: () => void;
    /** The port opens before the jobs start, and a write that comes in between should wait, not fail. */
    let starting = new Promise<unknown>((resolve) => (announceStart = () => resolve(undefined)));

    context.handle(REPORT_TASKS, (status) => void (reported = status));
    context.handle(ASK_TASKS, async (request) => {
      await starting;
      if (!runner) throw new Failure('not-ready', 'Tasks are not running');
      return runner.call(ASK_TASKS, request);
    });

    const stop = async (): Promise<void> => {
      await runner?.stop();
      runner = undefined;
    };
    const follow = async ({ tasks }: Config): Promise<void> => {
      if (runner && tasks?.dataDir === dataDir) return;
      await stop();
      dataDir = tasks?.dataDir;
      if (!tasks) return;
      runner = context.startProcess('task runner', 'dist/app/tasks/main.js', HEAP_OPTIONS);
      starting = runner.started.catch(() => undefined);
      await runner.started.catch((error: unknown) => {
        dataDir = undefined;
        throw error;
      });
    };
    return {
      start: (config) => follow(config).finally(announceStart),
      reconfigure: follow,
      stop,
      status() {
        if (!runner) return { state: 'off' };
        return runner.running ? reported : { state: 'failing', detail: 'The task runner is not running' };
      },
    };
  },
};
