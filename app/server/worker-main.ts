import { keepGarbageYoung } from '../core/memory/garbage-watch.js';
import { runChildProcess } from '../core/processes/child.js';
import { startWorker } from './worker.js';

keepGarbageYoung();
runChildProcess(startWorker);
