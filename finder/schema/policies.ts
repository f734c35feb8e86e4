import type { SectionSettings } from '../settings.js';

/** The raw policies that a section's config names. */
export function namedPolicies(settings: Pick<SectionSettings, 'policies' | 'retentionPolicies'>): string[] {
  return [...settings.policies, ...settings.retentionPolicies.map(([, policy]) => policy)];
}

/** Whether a range may be read from more than the default policy. Only then does retention matter to a read. */
export function hasSeveralSources(settings: Pick<SectionSettings, 'policies' | 'retentionPolicies' | 'rollups'>) {
  return settings.rollups.length > 0 || namedPolicies(settings).length > 0;
}
