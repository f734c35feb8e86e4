import { findPolicy, type Policy } from '../influx/policies.js';
import type { SectionSettings } from '../settings.js';
import type { Finding } from './finding.js';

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
