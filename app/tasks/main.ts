import { toJson } from '../../src/tick/data/row.js';
import { runChildProcess } from '../core/processes/child.js';
import { answer } from './api/api.js';
import { overview } from './api/page.js';
import { standing } from './api/standing.js';
import { ASK_TASKS, CHECK_RELOAD } from './calls.js';
import { objectionToReload } from './definitions/check-reload.js';
import { openRunner } from './open-runner.js';

runChildProcess(async (context) => {
  const runner = await openRunner(context, (opened, question) =>
    toJson(question === 'standing' ? standing(opened) : overview(opened)),
  );
  context.handle(ASK_TASKS, (request) => answer(runner, request));
  context.handle(CHECK_RELOAD, (next) => objectionToReload(runner.catalog, context.services().config, next));
  return runner;
});
