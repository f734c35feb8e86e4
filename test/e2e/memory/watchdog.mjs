import { readFileSync } from 'node:fs';

const POLL_MS = 5;

function statusMib(pid, field) {
  const [, kib = 0] = new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8')) ?? [];
  return kib / 1024;
}

/** Kills a server, as a cgroup would, once it and its workers together pass the limit. `stop` gives the peak in MiB. */
export function startWatchdog(pid, limitMib) {
  const workers = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  const pids = [pid, ...workers.map(Number)];
  let peak = 0;
  // The kernel keeps a process's own peak, so for a lone process nothing between two polls is missed.
  const field = workers.length === 0 ? 'VmHWM' : 'VmRSS';
  function poll() {
    peak = Math.max(
      peak,
      pids.reduce((sum, each) => sum + statusMib(each, field), 0),
    );
    if (peak <= limitMib) return;
    clearInterval(timer);
    for (const each of pids) process.kill(each, 'SIGKILL');
  }
  const timer = setInterval(poll, POLL_MS);
  return {
    stop() {
      clearInterval(timer);
      return Math.round(peak);
    },
  };
}
