import type { InfluxClient } from '../influx/client.js';
import { findPolicy, type Policy } from '../influx/policies.js';
import type { SectionSettings } from '../settings.js';
import { readFieldKeys } from './fields.js';
import { ownPolicies } from './rollup.js';

/** Plumbago's own rollups, which stay after they are taken out of the config. */
const MANAGED_POLICY = /^plumbago_v\d+_/;

export interface PolicyWarning {
  readonly text: string;
  readonly fix: string;
}

/** The ways in which a database's policies make stored history look lost. For `check`, `init` and the log. */
export async function policyWarnings(
  client: InfluxClient,
  settings: SectionSettings,
  policies: readonly Policy[],
  signal?: AbortSignal,
): Promise<PolicyWarning[]> {
  return [...(await hiddenHistory(client, settings, policies, signal)), ...unknownRetention(settings, policies)];
}

/** Names the policies that hold numbers which the config never reads, as the old default one does after a change. */
async function hiddenHistory(
  client: InfluxClient,
  settings: SectionSettings,
  policies: readonly Policy[],
  signal: AbortSignal | undefined,
): Promise<PolicyWarning[]> {
  const defaultPolicy = findPolicy(policies, undefined)?.name;
  const byStep = settings.retentionPolicies.map(([, name]) => name);
  const raw = [settings.policies, byStep].find(({ length }) => length > 0) ?? (defaultPolicy ? [defaultPolicy] : []);
  const read = new Set([...raw, ...ownPolicies(settings)]);
  const unread: string[] = [];
  for (const { name } of policies) {
    if (read.has(name) || MANAGED_POLICY.test(name)) continue;
    const fields = await readFieldKeys(client, { policy: name }, signal);
    if (fields.some(({ type }) => type !== 'string')) unread.push(name);
  }
  if (unread.length === 0) return [];

  const names = `${unread.length > 1 ? 'policies' : 'policy'} ${unread.map((name) => `"${name}"`).join(', ')}`;
  const together = [...raw, ...unread].map((name) => (/^[a-z][\w-]*$/i.test(name) ? name : JSON.stringify(name)));
  const asRaw = byStep.length > 0 ? 'add it to "retention_policies"' : `set "policies: [${together.join(', ')}]"`;
  return [
    {
      text: `The config does not read the data in retention ${names}, so any older history there is hidden.`,
      fix: `If that is raw history, ${asRaw} to read both. If it is downsampled, declare it under "rollups".`,
    },
  ];
}

/** Retention decides which source a range is read from, so it matters only where there is a choice. */
function unknownRetention(settings: SectionSettings, policies: readonly Policy[]): PolicyWarning[] {
  const hasChoice = settings.rollups.length > 0 || settings.retentionPolicies.length > 0;
  if (!hasChoice || !policies.some(({ isDurationUnknown }) => isDurationUnknown)) return [];
  return [
    {
      text: 'InfluxDB does not tell this user how long its buckets keep data, so a range that has expired may look empty.',
      fix: 'Sign in with an API token in "token", and let any proxy pass on /api/v2/buckets and /api/v2/dbrps.',
    },
  ];
}
