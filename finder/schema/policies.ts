import type { SectionSettings } from '../settings.js';

/** The raw policies that a section's config names. */
export function namedPolicies(settings: Pick<SectionSettings, 'policies' | 'retentionPolicies'>): string[] {
  return [...settings.policies, ...settings.retentionPolicies.map(([, policy]) => policy)];
}
