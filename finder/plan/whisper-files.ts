import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import type { WhisperAggregation, WhisperRule, WhisperSchema, WhisperSettings } from '../settings.js';

/** The sections of carbon's two files that apply to a path. */
export interface WhisperFile {
  readonly schema: WhisperSchema;
  readonly aggregation: WhisperAggregation;
}

/** Gives how carbon would have made the file of a name that it was sent. */
export function whisperFileMatcher({ schemas, aggregations }: WhisperSettings): (name: string) => WhisperFile {
  const [schemaOf, aggregationOf] = [firstMatch(schemas), firstMatch(aggregations)];
  return (name) => ({ schema: schemaOf(name), aggregation: aggregationOf(name) });
}

/** The last rule is carbon's default, which matches everything. */
function firstMatch<Rule extends WhisperRule>(rules: readonly Rule[]): (name: string) => Rule {
  const patterns = rules.map(({ pattern }) => compileRegex(pattern));
  return (name) => rules[patterns.findIndex((pattern) => pattern.search(name))]!;
}
