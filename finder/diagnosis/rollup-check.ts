import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { wallClock } from '../clock.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient } from '../influx/client.js';
import { hasCode, InfluxError } from '../influx/influx-error.js';
import { identifier, ql } from '../influx/influxql.js';
import { findPolicy } from '../influx/policies.js';
import { compareHistory } from '../rollups/comparison.js';
import { readExtent } from '../rollups/extent.js';
import { continuousQueryDrops, needsMigration } from '../rollups/migration.js';
import type { RowTally } from '../rollups/outcome.js';
import { planSetup } from '../rollups/setup.js';
import { managedRollups, RollupTarget } from '../rollups/target.js';
import { isManaged } from '../schema/rollup.js';
import { hasCopiedFormat1, hiddenIfRefused, inspectServer, locationOf, policyAt } from '../schema/rollup-places.js';
import { rulesDigest } from '../schema/rollup-source.js';
import type { RollupLocation } from '../schema/rollup-state.js';
import type { SectionSettings } from '../settings.js';
import { counted, type Finding } from './finding.js';

const APPLY = 'Run "plumbago rollups apply".';
const KEEP_UP =
  'Run "plumbago serve" with this config and a user who may write, or "plumbago rollups apply" on a timer.';
/** For each rollup. What does not fit is judged by samples. */
const COMPARING_MS = 20_000;

export function timeText(time: Seconds): string {
  return new Date(time * 1000).toISOString().replace('.000', '');
}

function nameOf(every: Seconds, { db, policy }: RollupLocation, ownDb: string): string {
  const places = [db !== ownDb && `database ${db}`, policy !== undefined && `policy ${policy}`];
  return `Rollup ${formatDuration(every)} (${places.filter(Boolean).join(', ')})`;
}

/** Which source holds which range. */
export async function describeSources(
  client: InfluxClient,
  { rollups, policies }: SectionSettings,
): Promise<Finding[]> {
  const server = await inspectServer(client, policies);
  const { db } = client.settings;
  const holding = async (locations: readonly RollupLocation[], every: Seconds) => {
    let extent: Span | undefined;
    for (const location of locations) {
      const own = await readExtent(server, location);
      if (own)
        extent = { start: Math.min(own.start, extent?.start ?? Infinity), end: Math.max(own.end, extent?.end ?? 0) };
    }
    const text = extent ? `serves ${timeText(extent.start)} to ${timeText(extent.end + every)}` : 'is empty';
    return { text, end: extent && extent.end + every };
  };
  const named = policies.filter((name) => findPolicy(server.policies, name));
  const rawLocations = (named.length > 0 ? named : [undefined]).map((policy) => ({ db, policy }));
  const raw = await holding(rawLocations, 0);
  const findings: Finding[] = [{ level: 'ok', text: `Raw data ${raw.text}.` }];
  for (const rollup of rollups.toSorted((a, b) => a.every - b.every)) {
    const location = locationOf(rollup, server);
    const name = nameOf(rollup.every, location, db);
    const fix = isManaged(rollup) ? APPLY : 'Check "policy", and the continuous query or task that fills it.';
    const found = await policyAt(location, server).catch(hiddenIfRefused);
    if (found === 'hidden') {
      const text = `${name} does not exist, or this user may not read it.`;
      const grant = (await administrationOf(client)).grantAdvice(location.db, 'read');
      const asAdmin = 'Run "plumbago rollups apply --admin NAME", which also grants the rights.';
      findings.push({ level: 'error', text, fix: isManaged(rollup) ? asAdmin : grant });
      continue;
    }
    if (!found) {
      findings.push({ level: isManaged(rollup) ? 'warning' : 'error', text: `${name} does not exist.`, fix });
      continue;
    }
    const { text, end = 0 } = await holding([location], rollup.every);
    const isBehind = !isManaged(rollup) && Math.min(raw.end ?? 0, wallClock()) - end > 3 * rollup.every + 60;
    if (isBehind) findings.push({ level: 'warning', text: `${name} ${text}, and is behind the raw data.`, fix });
    else findings.push({ level: 'ok', text: `${name} ${text}.` });
  }
  return findings;
}

/** Whether each managed rollup is set up, is kept up, and agrees with the raw data. `sound` has them if all do. */
export async function checkManaged(client: InfluxClient, settings: SectionSettings) {
  const findings: Finding[] = [];
  const targets: RollupTarget[] = [];
  for (const rollup of managedRollups(settings)) {
    try {
      const target = await RollupTarget.inspect(client, rollup, { mayBeHidden: true });
      targets.push(target);
      for await (const finding of checkRollup(target, settings.rollupUpkeep !== false)) findings.push(finding);
    } catch (error) {
      if (error instanceof InfluxError) throw error;
      findings.push({ level: 'error', text: `${messageOf(error)}.` });
    }
  }
  const isSound =
    targets.every(({ state }) => state?.rolledFrom === 0) && findings.every(({ level }) => level === 'ok');
  return { findings, sound: isSound ? targets : [] };
}

async function* checkRollup(target: RollupTarget, isKeptByServe: boolean): AsyncGenerator<Finding> {
  const name = nameOf(target.every, target.location, target.client.settings.db);
  const { changes } = await planSetup(target);
  const hasContinuousQueries = (await continuousQueryDrops(target)).length > 0;
  if (target.format1 && !hasCopiedFormat1(target.state)) {
    const text = `Policy ${target.format1.name} holds format 1. Ranges that need its rows fail until it is migrated.`;
    yield { level: 'error', text, fix: APPLY };
  }
  if (!target.policy) return;
  if (changes.length > 0) {
    yield {
      level: 'warning',
      text: `${name} is not fully set up.`,
      examples: changes.map(({ text }) => text),
      fix: APPLY,
    };
  }
  if (target.isWhisper && target.state?.rules !== rulesDigest(target.settings.source)) {
    const text = `${name} has rows that were not made by the present storage files. Raw data is read in their place while it lasts.`;
    yield {
      level: 'warning',
      text,
      fix: 'Upkeep computes them again in time. To do it now, run "plumbago rollups apply".',
    };
  }
  if (isKeptByServe) yield* checkRightToWrite(target, name);
  yield checkUpkeep(target, name, hasContinuousQueries);
  yield* checkRows(target, name);
  if (target.format1 && !needsMigration(target)) {
    const drop = ql`DROP RETENTION POLICY ${identifier(target.format1.name)} ON ${identifier(target.client.settings.db)}`;
    yield { level: 'ok', text: `Format 1 has been migrated, and is no longer read. To free its space: ${drop}` };
  }
}

async function* checkRightToWrite(target: RollupTarget, name: string): AsyncGenerator<Finding> {
  try {
    await target.write('');
  } catch (error) {
    // Some versions refuse a write of nothing, but only after they have checked the right to it.
    if (!hasCode(error, 'privilege')) return;
    yield {
      level: 'error',
      text: `${name} cannot be kept up, since this user may not write to it.`,
      fix: (await administrationOf(target.client)).grantAdvice(target.location.db, 'write'),
    };
  }
}

function checkUpkeep({ state, due, every }: RollupTarget, name: string, hasContinuousQueries: boolean): Finding {
  const meanwhile = hasContinuousQueries ? ' Format 1’s continuous queries still run.' : '';
  if (!state) return { level: 'error', text: `${name} is kept up by nobody.${meanwhile}`, fix: KEEP_UP };
  const behind = due - state.rolledUntil;
  if (behind > every + Math.min(every, 60)) {
    const text = `${name} is kept up by nobody: it ends at ${timeText(state.rolledUntil)}, and is ${formatDuration(behind)} behind.`;
    return { level: 'error', text: text + meanwhile, fix: KEEP_UP };
  }
  const served = state.servedAt ? `last kept it up at ${timeText(state.servedAt)}` : 'has yet to keep it up';
  return { level: 'ok', text: `${name} is not behind. "plumbago serve" ${served}.${meanwhile}` };
}

async function* checkRows(target: RollupTarget, name: string): AsyncGenerator<Finding> {
  const { outcome, share } = await compareHistory(target, COMPARING_MS);
  const { differing, held, failures } = outcome;
  const queryContext =
    share < 1
      ? ` (judged by samples of ${Math.max(1, Math.floor(share * 100))}% of its range; "rollups apply" goes through all)`
      : '';
  if (differing.count > 0) {
    yield {
      level: 'warning',
      text: `${name} differs from the raw data in ${rowsText(differing)}${queryContext}.`,
      examples: [...differing.examples],
      fix: `Upkeep mends that in time. To mend it now, run "plumbago rollups apply".`,
    };
  }
  if (held.count > 0) yield heldRowsFinding(name, held);
  for (const [measurement, message] of failures) {
    yield { level: 'error', text: `${name} cannot be checked for ${measurement}: ${message}` };
  }
  if (differing.count + held.count + failures.size === 0) {
    yield { level: 'ok', text: `${name} agrees with the raw data${queryContext}.` };
  }
}

function rowsText({ count, start, end }: RowTally): string {
  return `${counted(count, 'row')} from ${timeText(start)} to ${timeText(end)}`;
}

export function heldRowsFinding(name: string, held: RowTally): Finding {
  return {
    level: 'warning',
    text: `${name} keeps ${rowsText(held)} whose raw points have gone, wholly or in part.`,
    examples: [...held.examples],
    fix: `If they were deleted on purpose, run: plumbago rollups apply --force --from ${held.start} --until ${held.end}`,
  };
}
