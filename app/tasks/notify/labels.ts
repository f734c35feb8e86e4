import { digest } from '../../../src/base/digest.js';
import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import { recordOf } from '../../../src/tick/data/records.js';

export type Labels = Readonly<Record<string, string>>;

/** The topic of Plumbago's own problems, and their `alertname`. Their events name no task. */
export const OWN_TOPIC = 'plumbago';

const OWN_LABELS = ['alertname', 'id', 'severity', 'handler'];

/** Alertmanager refuses an alert with any other character in a label's name. */
export const labelName = (name: string): string => name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');

/** As in Prometheus, a tag gives way to a label of ours by taking the prefix `exported_`. */
export function labelsOfTags(tags: Labels): Record<string, string> {
  const labels = recordOf<string>([]);
  for (const key of Object.keys(tags).sort()) {
    let name = labelName(key);
    while (OWN_LABELS.includes(name) || name in labels) name = `exported_${name}`;
    if (tags[key]) labels[name] = tags[key];
  }
  return labels;
}

/** `handler` is one that the alert names and Plumbago lacks. */
export function labelsOf({ task, id, level, tags }: AlertEvent, handler?: string): Labels {
  const own = { alertname: task || OWN_TOPIC, id, severity: level.toLowerCase() };
  return Object.assign(labelsOfTags(tags), own, handler && { handler });
}

export const fingerprintOf = (labels: Labels): string => digest(Object.entries(labels).sort());

/** Names one row of the table of levels. */
export const rowKey = (event: AlertEvent): string => event.node + alertKey(event);

/** Names one group's alert. It stays the same when an edit renumbers the task's nodes. */
export const alertKey = ({ task, data, id }: AlertEvent): string => JSON.stringify([task, data.series.group, id]);
