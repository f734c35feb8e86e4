import type { InfluxClient } from '../influx/client.js';
import { findPolicy, type Policy } from '../influx/policies.js';
import { readFieldKeys } from '../schema/fields.js';
import { ownPolicies } from '../schema/rollup.js';
import type { SectionSettings } from '../settings.js';
import type { Finding } from './finding.js';

/** Plumbago's own rollups, which stay after they are taken out of the config. */
const MANAGED_POLICY = /^plumbago_v\d+_/;

/** The policies that the config names, but the database lacks. */
export function checkPolicies(settings: SectionSettings, policies: readonly Policy[]): Finding[] {
  const byStep = settings.retentionPolicies.map(([, policy]) => policy);
  return Object.entries({ retention_policies: byStep, policies: settings.policies }).flatMap(([key, names]) =>
    [...new Set(names)]
      .filter((name) => !findPolicy(policies, name))
      .map((name): Finding => ({
        level: 'error',
        text: `"${key}" names the policy "${name}", which does not exist. Queries that choose it fail.`,
        fix: `Create it, or name one of: ${policies.map((policy) => policy.name).join(', ')}.`,
      })),
  );
}

/** Names the policies that hold numbers which the config never reads, so that their history looks lost. */
export async function checkUnreadPolicies(
  client: InfluxClient,
  settings: SectionSettings,
  policies: readonly Policy[],
): Promise<Finding[]> {
  const defaultPolicy = findPolicy(policies, undefined)?.name ?? 'default';
  const byStep = settings.retentionPolicies.map(([, name]) => name);
  const raw = [settings.policies, byStep].find(({ length }) => length > 0) ?? [defaultPolicy];
  const read = new Set([...raw, ...ownPolicies(settings)]);
  const unread: string[] = [];
  for (const { name } of policies) {
    if (read.has(name) || MANAGED_POLICY.test(name)) continue;
    const fields = await readFieldKeys(client, { policy: name });
    if (fields.some(({ type }) => type !== 'string')) unread.push(name);
  }
  if (unread.length === 0) return [];

  const names = unread.map((name) => `"${name}"`).join(', ');
  const together = [...raw, ...unread].map((name) => (/^[a-z][\w-]*$/i.test(name) ? name : JSON.stringify(name)));
  const asRaw = byStep.length > 0 ? 'add it to "retention_policies"' : `set "policies: [${together.join(', ')}]"`;
  return [
    {
      level: 'warning',
      text: `The config does not read the data in retention ${unread.length > 1 ? 'policies' : 'policy'} ${names}.`,
      fix: `If that is raw history, ${asRaw}. If it is downsampled, declare it under "rollups".`,
    },
  ];
}
