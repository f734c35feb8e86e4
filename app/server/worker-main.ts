import { runChildProcess } from '../core/processes/child.js';
import { startWorker } from './worker.js';

runChildProcess(startWorker);
