import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import { toSeconds } from '../../../src/tick/data/time.js';

const SECONDS = { before: 3600, after: 1800, longestFiring: 6 * 3600 };
/** A receiver may refuse a message for a longer link. */
const LONGEST_LINK = 1500;

/** In epoch seconds: from an hour before the alert began until a while after the event. */
export function chartSpan({ time, duration }: Pick<AlertEvent, 'time' | 'duration'>): { from: number; until: number } {
  const at = Math.floor(toSeconds(time));
  const firing = Math.min(Math.max(0, Math.ceil(toSeconds(duration))), SECONDS.longestFiring);
  return { from: Math.max(0, at - firing - SECONDS.before), until: Math.max(0, at) + SECONDS.after };
}

/** The query of the page that charts the event's group. It holds all that is needed, so it outlives the alert. */
export function chartQuery(event: AlertEvent): string {
  const { task, id, data } = event;
  if (!task) return '';
  const { from, until } = chartSpan(event);
  const base = { task, from: String(from), until: String(until) };
  const group = JSON.stringify(data.series.groupSeries.tags);
  const choices = [{ alert: id, group }, { alert: '', group }, { alert: '' }] as Record<string, string>[];
  const queries = choices.map((more) => `?${new URLSearchParams({ ...base, ...more }).toString()}`);
  return queries.find(({ length }) => length <= LONGEST_LINK) ?? queries.at(-1)!;
}

export function chartLink(publicUrl: string | undefined, event: AlertEvent): string | undefined {
  return publicUrl && `${publicUrl}tasks/${chartQuery(event)}`;
}
