import { totalmem } from 'node:os';

export const MIB = 2 ** 20;

/** The container's limit, else the machine's memory, in bytes. With no limit, a cgroup reports an enormous one. */
export function availableMemory(): number {
  return Math.min(process.constrainedMemory() || Infinity, totalmem());
}
