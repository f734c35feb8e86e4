import { wallClock } from '../clock.js';
import { alignDown, alignUp } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { earliestWritable } from '../rollups/backfill.js';
import { measureCoverage } from '../rollups/coverage.js';
import { planRollups } from '../rollups/setup.js';
import { type Extent, readRollupStatus, type TierStatus } from '../rollups/status.js';
import { durationText, type Tier } from '../rollups/tier.js';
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

function nameOf({ every, policy }: Tier): string {
  return `Rollup ${durationText(every)} (policy ${policy})`;
}

/** Which source serves which range, and how far each rollup is behind. */
export async function describeSources(client: InfluxClient, policies: readonly Policy[], tiers: readonly Tier[]) {
  const status = await readRollupStatus(client, policies, tiers, wallClock());
  const raw: Finding = { level: 'ok', text: `Raw data ${extentText(status.raw)}.` };
  return [raw, ...status.tiers.toReversed().map(describeTier)];
}

function describeTier({ tier, exists, extent, behind, unfilled }: TierStatus): Finding {
  const fix = tier.managed ? APPLY : 'Check "policy", and the continuous query or task that fills it.';
  if (!exists) return { level: tier.managed ? 'warning' : 'error', text: `${nameOf(tier)} does not exist.`, fix };
  const text = `${nameOf(tier)} ${extentText(extent)}, and is ${behind > 0 ? `${durationText(behind)} behind` : 'not behind'}.`;
  const slack = 2 * tier.every + 60;
  if (behind > slack) return { level: 'warning', text: `${text} Finer data stands in while it lasts.`, fix };
  if (unfilled > slack && tier.managed)
    return { level: 'warning', text: `${text} Older raw data is not rolled up.`, fix };
  return { level: 'ok', text };
}

/** Whether the managed rollups are set up, and keep up with every field. */
export async function checkManaged(client: InfluxClient, policies: readonly Policy[], tiers: readonly Tier[]) {
  const findings: Finding[] = [];
  const existing = tiers.filter((tier) => tier.managed && findPolicy(policies, tier.policy));
  for (const plan of existing.length > 0 ? await planRollups(client, existing) : []) {
    const { tier, statements, isMetric } = plan;
    if (statements.length > 0) {
      findings.push({
        level: 'warning',
        text: `${nameOf(tier)} is not fully set up.`,
        examples: statements,
        fix: APPLY,
      });
    }
    const end = alignDown(wallClock() - tier.revisedFor - 60, tier.every);
    const start = Math.max(end - alignUp(SAMPLED, tier.every), earliestWritable(plan));
    const { short } = await measureCoverage(client, plan, { start, end });
    const metrics = short.filter(isMetric);
    if (metrics.length === 0) continue;
    findings.push({
      level: 'warning',
      text: `${nameOf(tier)} lacks recent points of ${counted(metrics.length, 'field')}: they came very late, a continuous query has stopped, or a field's type conflicts.`,
      examples: metrics.slice(0, EXAMPLES).map(({ measurement, field }) => `${measurement} ${field}`),
      fix: `${APPLY} Do so before the raw data expires.`,
    });
  }
  return findings;
}
