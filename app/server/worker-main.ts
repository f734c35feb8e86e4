import { boundGarbage } from '../core/memory/garbage.js';
import { runChildProcess } from '../core/processes/child.js';
import { startWorker } from './worker.js';

boundGarbage();
runChildProcess(startWorker);
