import { isFieldPart, isTagPart, type Template } from '../templates/template.js';
import type { Finding } from './finding.js';

const isLiteral = (node: string | undefined): boolean => node !== undefined && node !== '*';

export function lintSkippedNodes({ text, filter, parts }: Template): Finding[] {
  if (!parts.some((part, i) => part === '' && !isLiteral(filter[i]))) return [];
  return [
    {
      level: 'warning',
      text: `Template "${text}" skips a node that its filter does not spell out, so paths come back without it.`,
      fix: 'Give it a filter with that node, or store the node as a tag.',
    },
  ];
}

/** For a config that was InfluxGraph's. */
export function lintMisreadings({ text, filter, parts }: Template): Finding[] {
  const named = parts.filter((part) => part === 'measurement' || isTagPart(part));
  const fieldAt = parts.findIndex(isFieldPart);
  const restAt = parts.findIndex((part) => isFieldPart(part) || part === 'measurement*');
  const mishandled = [
    parts.includes('') && 'a skipped part',
    new Set(named).size < named.length && 'a repeated part',
    fieldAt >= 0 && fieldAt < parts.length - 1 && 'a field that is not last',
    restAt >= 0 && filter.slice(restAt).some(isLiteral) && 'a filter on the field or on measurement*',
  ].filter(Boolean);
  if (mishandled.length === 0) return [];
  return [
    {
      level: 'warning',
      text: `Template "${text}" has ${mishandled.join(' and ')}, which InfluxGraph misread. Its series may have had other paths there.`,
      fix: 'Compare /metrics/index.json from both.',
    },
  ];
}

/** InfluxDB 1's Graphite input stores some paths with a loss, which no template can undo. */
export function lintCarbonLosses(templates: readonly Template[]): Finding[] {
  const closed = templates.filter(({ parts }) => !parts.some((part) => part.endsWith('*')));
  if (closed.length === 0) return [];
  return [
    {
      level: 'warning',
      text: "If InfluxDB's Graphite input has these templates, it discards the nodes of a path that is longer than they are.",
      examples: closed.map(({ text }) => text),
      fix: 'If you send carbon lines, end each with "measurement*" or "field*", on both sides. Otherwise nothing.',
    },
  ];
}
