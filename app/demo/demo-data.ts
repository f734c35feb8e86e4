import { type Seconds, DAY } from '../../src/base/time.js';

// Every value is a function of the time alone, so live points continue the history.

export const DEMO_INTERVAL: Seconds = 10;

export const DEMO_TEMPLATES = [
  'stats.* measurement*',
  '*.cpu host.measurement.cpu.field',
  '*.disk host.measurement.device.field',
  '*.net host.measurement.interface.field',
  'host.measurement.field',
];

const HOSTS = ['web01', 'web02', 'web03', 'db01'];
const GIB = 2 ** 30;

/** A repeatable number from 0 to 1. */
function noise(seed: number, tick: number): number {
  let bits = Math.imul(tick ^ Math.imul(seed + 1, 0x9e3779b1), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
}

/** Noise that wanders over about `period`. */
function drift(seed: number, time: Seconds, period: Seconds): number {
  const tick = Math.floor(time / period);
  const part = time / period - tick;
  return noise(seed, tick) * (1 - part) + noise(seed, tick + 1) * part;
}

const phase = (time: Seconds): number => (2 * Math.PI * (time - 8 * 3600)) / DAY;

/** Traffic from about 0.2 to 1, highest in the afternoon. */
const traffic = (time: Seconds): number => 0.52 + 0.3 * Math.sin(phase(time)) + 0.18 * drift(0, time, 900);

/** A counter that grows with the day's traffic, and restarts each week. */
function counter(time: Seconds, perSecond: number): number {
  const total = (at: Seconds): number =>
    0.6 * at - (0.3 * DAY * Math.cos(phase(at))) / (2 * Math.PI) + 60 * drift(1, at, 300);
  return Math.round(perSecond * (total(time) - total(time - (time % (7 * DAY)))));
}

/** Ten bad minutes in every seven hours, in which web02 is down and the others take its load. */
export const INCIDENT = { every: 7 * 3600, length: 600 };
const inIncident = (time: Seconds): boolean => time % INCIDENT.every < INCIDENT.length;

function* telegrafLines(time: Seconds): Iterable<string> {
  for (const [index, host] of HOSTS.entries()) {
    if (host === 'web02' && inIncident(time)) continue;
    const tags = `dc=${index % 2 ? 'west' : 'east'},host=${host}`;
    const busy = traffic(time) * (inIncident(time) ? 1.35 : 1) * (0.7 + 0.3 * drift(10 + index, time, 1500));
    const user = 52 * busy + 5 * noise(20 + index, time);
    const system = 9 * busy + 2 * noise(30 + index, time);
    yield `cpu,cpu=cpu-total,${tags} usage_user=${user.toFixed(2)},usage_system=${system.toFixed(2)},usage_idle=${(100 - user - system).toFixed(2)}`;
    if (time % 60 !== 0) continue;
    const memory = 35 + 8 * index + 15 * drift(40 + index, time, 7200);
    yield `mem,${tags} used_percent=${memory.toFixed(2)},used=${Math.round((16 * GIB * memory) / 100)}i,total=${16 * GIB}i`;
    yield `system,${tags} load1=${(4 * busy + noise(50 + index, time)).toFixed(2)},n_cpus=8i`;
    yield `disk,device=sda1,${tags} used_percent=${(40 + 9 * index + (6 * (time % DAY)) / DAY).toFixed(2)}`;
    yield `net,interface=eth0,${tags} bytes_recv=${counter(time, 4e5 + index * 1e5)}i,bytes_sent=${counter(time, 2e6 + index * 4e5)}i`;
  }
}

function* statsdLines(time: Seconds): Iterable<string> {
  const requests = 2400 * traffic(time) * (0.94 + 0.12 * noise(60, time));
  const latency = (45 + 40 * traffic(time) + 8 * noise(61, time)) * (inIncident(time) ? 3 : 1);
  const values = {
    'counters.http.200.count': Math.round(requests),
    'counters.http.404.count': Math.round(requests * 0.03 * noise(62, time)),
    'counters.http.500.count': Math.round(requests * (inIncident(time) ? 0.12 : 0.002) * noise(63, time)),
    'timers.checkout.min': latency * 0.3,
    'timers.checkout.mean': latency,
    'timers.checkout.max': latency * (2 + 4 * noise(64, time) ** 8),
    'gauges.queue.depth': Math.round(120 * drift(65, time, 600) ** 2),
  };
  for (const [name, value] of Object.entries(values)) yield `stats.${name} value=${value.toFixed(2)}`;
}

/** Line protocol, with times in seconds, for each interval from `from` up to `until`. */
export function demoLines(from: Seconds, until: Seconds): string {
  const lines: string[] = [];
  for (let time = from; time < until; time += DEMO_INTERVAL) {
    for (const line of [...telegrafLines(time), ...statsdLines(time)]) lines.push(`${line} ${time}`);
  }
  return lines.join('\n');
}
