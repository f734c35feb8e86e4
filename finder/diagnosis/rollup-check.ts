import { wallClock } from '../clock.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { earliestWritable } from '../rollups/backfill.js';
import { measureCoverage } from '../rollups/coverage.js';
import { planRollups } from '../rollups/setup.js';
import { type Extent, readRollupStatus, type RollupStatus } from '../rollups/status.js';
import { durationText, type Rollup } from '../schema/rollup.js';
import { findPolicy, type Policy } from '../schema/policies.js';
import { counted, EXAMPLES, type Finding } from './finding.js';

const APPLY = 'Run "plumbago rollups apply".';
const SAMPLED: Seconds = 3600;

export function timeText(time: Seconds): string {
  return new Date(time * 1000).toISOString().replace('.000', '');
}

function extentText(extent: Extent | undefined): string {
  return extent ? `serves ${timeText(extent.from)} to ${timeText(extent.until)}` : 'is empty';
}

function nameOf({ every, policy }: Rollup): string {
  return `Rollup ${durationText(every)} (policy ${policy})`;
}

/** Which source serves which range, and how far each rollup is behind. */
export async function describeSources(client: InfluxClient, policies: readonly Policy[], rollups: readonly Rollup[]) {
  const status = await readRollupStatus(client, policies, rollups, wallClock());
  const raw: Finding = { level: 'ok', text: `Raw data ${extentText(status.raw)}.` };
  return [raw, ...status.rollups.toReversed().map(describeRollup)];
}

function describeRollup({ rollup, exists, extent, behind, unfilled }: RollupStatus): Finding {
  const fix = rollup.managed ? APPLY : 'Check "policy", and the continuous query or task that fills it.';
  if (!exists) return { level: rollup.managed ? 'warning' : 'error', text: `${nameOf(rollup)} does not exist.`, fix };
  const text = `${nameOf(rollup)} ${extentText(extent)}, and is ${behind > 0 ? `${durationText(behind)} behind` : 'not behind'}.`;
  const slack = 2 * rollup.every + 60;
  if (behind > slack) return { level: 'warning', text: `${text} Finer data stands in while it lasts.`, fix };
  if (unfilled > slack && rollup.managed)
    return { level: 'warning', text: `${text} Older raw data is not rolled up.`, fix };
  return { level: 'ok', text };
}

/** Whether the managed rollups are set up, and keep up with every field. */
export async function checkManaged(client: InfluxClient, policies: readonly Policy[], rollups: readonly Rollup[]) {
  const findings: Finding[] = [];
  const existing = rollups.filter((rollup) => rollup.managed && findPolicy(policies, rollup.policy));
  for (const plan of existing.length > 0 ? await planRollups(client, existing) : []) {
    const { rollup, statements, isMetric } = plan;
    if (statements.length > 0) {
      findings.push({
        level: 'warning',
        text: `${nameOf(rollup)} is not fully set up.`,
        examples: statements,
        fix: APPLY,
      });
    }
    const end = alignDown(wallClock() - rollup.revisedFor - 60, rollup.every);
    const start = Math.max(end - alignUp(SAMPLED, rollup.every), earliestWritable(plan));
    const { short } = await measureCoverage(client, plan, { start, end });
    const metrics = short.filter(isMetric);
    if (metrics.length === 0) continue;
    findings.push({
      level: 'warning',
      text: `${nameOf(rollup)} lacks recent points of ${counted(metrics.length, 'field')}: they came very late, a continuous query has stopped, or a field's type conflicts.`,
      examples: metrics.slice(0, EXAMPLES).map(({ measurement, field }) => `${measurement} ${field}`),
      fix: `${APPLY} Do so before the raw data expires.`,
    });
  }
  return findings;
}
