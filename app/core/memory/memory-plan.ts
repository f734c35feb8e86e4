import type { Config } from '../../config/config.js';
import { MIB } from '../../config/memory.js';

/** What a process holds when it is idle: Node, our code, V8's young generation, and the thread that scans. */
const IDLE_PROCESS = 140 * MIB;
/** The old index and the new one are both held for a moment. */
const INDEX_COPIES = 2;
/** A scan builds its index in lists that grow by doubling, and then packs it into one buffer. */
const SCAN_COPIES = 4;
const LARGEST_CACHE_SHARE = 1 / 6;
/** For garbage that is not yet collected, and for freed memory that the allocator keeps. */
const SLACK_SHARE = 0.12;
/** Set aside for the process that runs tasks. */
const TASKS_SHARE = 0.25;
/** However low the limit, ordinary renders still run. */
const LEAST_FOR_REQUESTS = 64 * MIB;

/** How one serving process spends its part of `limits.memory_mb`, in bytes. */
export interface MemoryPlan {
  /** What its resident size is to stay under. */
  readonly resident: number;
  /** What its requests may reserve together. */
  readonly requests: number;
  /** The limit is too low for the processes, caches and indexes alone. */
  readonly isShort: boolean;
}

/** What the tasks' state may take, in bytes. */
export const tasksShare = ({ limits }: Config): number => Math.max(IDLE_PROCESS, TASKS_SHARE * limits.memoryBytes);

/** Every worker gets an equal part of what the primary and the tasks leave. */
export function planMemory(config: Config, indexBytes: number): MemoryPlan {
  const { limits, workers, finder, tasks } = config;
  const scanning = SCAN_COPIES * indexBytes;
  const forTasks = tasks ? tasksShare(config) + INDEX_COPIES * indexBytes : 0;
  const forServing = limits.memoryBytes - forTasks;
  const share = workers > 1 ? (forServing - IDLE_PROCESS - scanning) / workers : forServing;
  const indexes = workers > 1 ? INDEX_COPIES * indexBytes : indexBytes + scanning;
  const fixed = IDLE_PROCESS + indexes + finder.cache.bytes + SLACK_SHARE * Math.max(share, 0);
  const requests = Math.floor(Math.max(share - fixed, LEAST_FOR_REQUESTS));
  return { resident: fixed + requests, requests, isShort: share - fixed < LEAST_FOR_REQUESTS };
}

/** The config for this many workers. Their caches together take at most a sixth of `limits.memory_mb`. */
export function fitToMemory(config: Config, workers: number): Config {
  const { finder, limits } = config;
  const bytes = Math.min(finder.cache.bytes, Math.floor((LARGEST_CACHE_SHARE * limits.memoryBytes) / workers));
  return { ...config, workers, finder: { ...finder, cache: { ...finder.cache, bytes } } };
}
