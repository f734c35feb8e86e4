import type { Logger } from 'pino';
import type { Point } from '../../../src/tick/data/messages.js';
import { toJson, toRow } from '../../../src/tick/data/row.js';
import type { Outputs, WriteTarget } from '../../../src/tick/engine/ports.js';
import type { Network } from '../delivery/sender.js';
import type { Commits } from '../storage/commits.js';
import type { TaskOutputs } from './task-outputs.js';

const LOG_LEVELS: Readonly<Record<string, 'debug' | 'warn' | 'error'>> = {
  DEBUG: 'debug',
  WARN: 'warn',
  ERROR: 'error',
};

export interface OutputOptions {
  readonly outputs: TaskOutputs;
  readonly network: Network;
  readonly commits: Commits;
  readonly log: Logger;
  readonly isShadow: () => boolean;
  readonly loopback: (task: string, point: Point) => void;
  /** Is shown what `influxDBOut` writes. */
  readonly written: (task: string, target: WriteTarget, line: string) => void;
}

/** Where one live task's results go. */
export function outputsOf(
  task: string,
  { outputs, network, commits, log, isShadow, loopback, written }: OutputOptions,
): Outputs {
  return {
    write(target, line) {
      outputs.write(task, target, line);
      written(task, target, line);
    },
    post: (options, message) => outputs.add({ kind: 'post', task, options, message }),
    async postNow(options, message) {
      if (isShadow()) return 200;
      const status = await network.postNow(options, message);
      // Otherwise a kill would repeat every post since the last routine save.
      commits.produced(task);
      return status;
    },
    loopback: (point) => loopback(task, point),
    log: (level, prefix, message) =>
      log[LOG_LEVELS[level] ?? 'info']({ task }, `${prefix} ${toJson(toRow(message))}`.trim()),
    scale: (cluster, service, decide) =>
      network.scale(cluster, service, (replicas) => {
        const wanted = decide(replicas);
        if (wanted === undefined || isShadow()) return undefined;
        commits.produced(task);
        commits.commit();
        return wanted;
      }),
    scaled: (scaling) => outputs.scaled(task, scaling),
  };
}
