import { readFileSync } from 'node:fs';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const agent = new http.Agent({ keepAlive: true });

export const now = () => Math.floor(Date.now() / 1000);
export const log = (text) => console.error(`… ${text}`);
export const withQuery = (url, parameters) => `${url}?${new URLSearchParams(parameters)}`;
export const asGrafanaSends = (target) => `aliasSub(${target}, "(^.*$)", "\\1 A")`;

/** Reads a reply and throws it away. Anything but a 200 fails the benchmark. With `form`, it is a POST. */
export function ask(url, form) {
  const headers = form ? { 'content-type': 'application/x-www-form-urlencoded' } : {};
  return new Promise((resolve, reject) => {
    const request = http.request(url, { agent, headers, method: form ? 'POST' : 'GET' }, (response) => {
      const fail = (body) => reject(new Error(`${url} answered ${response.statusCode}: ${body}`));
      if (response.statusCode === 200) response.on('end', resolve).on('error', reject).resume();
      else text(response).then(fail, reject);
    });
    request.on('error', reject).end(form && String(new URLSearchParams(form)));
  });
}

export async function json(url, parameters) {
  const response = await fetch(withQuery(url, parameters));
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  return response.json();
}

/** InfluxDB answering one hand-written query. */
export const direct = (influx, db, q) => ask(`${influx.url}/query`, { db, q, epoch: 's', chunked: 'true' });

export async function milliseconds(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export const quantile = (times, share) => times.toSorted((a, b) => a - b)[Math.ceil(times.length * share) - 1];

/** The median time of each piece of work. They take turns, so that all meet the same noise. */
export async function medians(works, { rounds = 11, warmUp = 2, before } = {}) {
  const times = Object.fromEntries(Object.keys(works).map((name) => [name, []]));
  for (let round = -warmUp; round < rounds; round++) {
    await before?.(round);
    for (const [name, work] of Object.entries(works)) {
      const time = await milliseconds(() => work(round));
      if (round >= 0) times[name].push(time);
    }
  }
  return Object.fromEntries(Object.entries(times).map(([name, own]) => [name, quantile(own, 0.5)]));
}

/** Calls `sample` every 20 ms for as long as `work` takes, and gives what it returned. */
export async function sampledDuring(work, sample) {
  const samples = [];
  let isOver = false;
  const working = work().finally(() => (isOver = true));
  working.catch(() => undefined);
  while (!isOver) {
    samples.push(await sample());
    await sleep(20);
  }
  await working;
  return samples;
}

/** From Linux's /proc. */
export function residentMib(pid) {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}

/** The CPU time that a process has used, from Linux's /proc, which counts it in hundredths of a second. */
export function cpuSeconds(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** Waits until a process uses under a tenth of a core. */
export async function untilIdle(pid) {
  for (let before = -1; cpuSeconds(pid) - before > 0.5; await sleep(5000)) before = cpuSeconds(pid);
}

/** Throws unless `series` are `count` in number, and every point is what `expected(series, time)` gives. */
export function verify(what, series, count, expected) {
  if (series.length !== count) throw new Error(`${what}: ${series.length} series instead of ${count}`);
  for (const one of series) {
    if (one.datapoints.every(([value]) => value === null)) throw new Error(`${what}: ${one.target} is empty`);
    for (const [value, time] of one.datapoints) {
      const right = expected(one, time);
      if (value !== right && !(value !== null && Math.abs(value - right) <= 1e-9 * Math.abs(right))) {
        throw new Error(`${what}: ${one.target} at ${time} is ${value} instead of ${right}`);
      }
    }
  }
}
