import { runChildProcess } from '../core/processes/child.js';
import { answer } from './api/api.js';
import { ASK_TASKS } from './calls.js';
import { Runner } from './runner.js';

runChildProcess(async (context) => {
  const runner = await Runner.open(context);
  context.handle(ASK_TASKS, (request) => answer(runner, request));
  return runner;
});
