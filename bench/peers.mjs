import { once } from 'node:events';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fleetLines } from './fleet.mjs';
import { json, log } from './measure.mjs';

const LAST_PATH = 'web099.net.eth0.packets_sent';

/** The fleet's points as carbon takes them, some thousand lines at a time. */
function* carbonText(fleet, from, until) {
  let text = '';
  for (const line of fleetLines({ hosts: fleet.hosts, from, until, step: fleet.interval })) {
    const [key, fields, time] = line.split(' ');
    const [measurement, ...tags] = key.split(',');
    const [host, instance] = tags.map((tag) => tag.slice(tag.indexOf('=') + 1));
    const prefix = instance ? `${host}.${measurement}.${instance}` : `${host}.${measurement}`;
    for (const field of fields.split(',')) text += `${prefix}.${field.replace('=', ' ').replace(/i$/, '')} ${time}\n`;
    if (text.length < 200_000) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** A Graphite server given as `NAME=URL,CARBON_HOST:PORT`. It is sent the fleet's points, and all that follow. */
export async function addPeer(fleet, text) {
  const [, name, url, host, port] = /^([^=]+)=([^,]+),(.+):(\d+)$/.exec(text) ?? [];
  if (!name) throw new Error(`--peer takes NAME=URL,CARBON_HOST:PORT, not ${text}`);
  const newest = async (from) => {
    const [series] = await json(`${url}/render`, { target: LAST_PATH, from, until: fleet.until + 60, format: 'json' });
    return series?.datapoints.findLast(([value]) => value !== null)?.[1];
  };
  async function send(from, until) {
    const socket = connect(Number(port), host).resume();
    await once(Readable.from(carbonText(fleet, from, until)).pipe(socket), 'close');
  }
  log(`loading ${name}`);
  await send((await newest(fleet.from)) ?? fleet.from, fleet.until);
  for (let tries = 0; !((await newest(fleet.until - 300)) >= fleet.until - 60); tries++) {
    if (tries === 120) throw new Error(`${name} does not show the points that it was sent`);
    await sleep(1000);
  }
  fleet.followers.push(send);
  return { name, url };
}

/** Servers cut and stamp their buckets differently, so a peer's answer is only checked for being as large as ours. */
export function verifyPeer(name, theirs, ours) {
  const pointsIn = (series) =>
    series.flatMap(({ datapoints }) => datapoints).filter(([value]) => value !== null).length;
  if (theirs.length === ours.length && Math.abs(pointsIn(theirs) / pointsIn(ours) - 1) < 0.15) return;
  throw new Error(
    `${name} gave ${theirs.length} series of ${pointsIn(theirs)} points, not ${ours.length} of ${pointsIn(ours)}`,
  );
}
