import type { WhisperAggregation, WhisperRule, WhisperSchema, WhisperSettings } from '../../finder/settings.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';

/** The sections of carbon's two files that a metric falls under. */
export function rulesFor(
  name: string,
  settings: WhisperSettings,
): { schema: WhisperSchema; aggregation: WhisperAggregation } {
  const matches = ({ pattern }: WhisperRule): boolean => compileRegex(pattern).search(name);
  return { schema: settings.schemas.find(matches)!, aggregation: settings.aggregations.find(matches)! };
}

/** As it was typed, before whisper's rounding to 32 bits. */
export function formatXFilesFactor(share: number): string {
  return String(Number(share.toPrecision(6)));
}
