import { z } from 'zod';
import { badRequest } from '../../../src/base/failure.js';
import { rankOf } from '../../../src/tick/alerts/event.js';
import { type FiringAlert, isUnclaimed } from '../../../src/tick/alerts/level-table.js';
import { judgedFields } from '../../../src/tick/nodes/alert-trends.js';
import { recordOf } from '../../../src/tick/data/records.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import { checkBody, jsonBody } from '../../http/body.js';
import type * as Answers from '../../pages/task-answers.js';
import { TEXT } from '../definitions/definitions.js';
import { chartQuery } from '../notify/chart-link.js';
import { labelsOf } from '../notify/labels.js';
import type { Runner } from '../runner.js';
import { AUTHOR, authorOf } from './alertmanager.js';
import { bodyOf, type EndpointRequest, forAlerts, found, wholeNumber } from './endpoint.js';

const MOST_LISTED = 100;
const LONGEST_CHART_SECONDS = 7 * 86_400;
const OBJECT = { error: 'The body must be a JSON object' };
/** Without `node` and `group`, it is every alert of the task that has the id. */
const CHOICE = z.object({ task: TEXT, id: TEXT, node: TEXT.optional(), group: TEXT.optional() }, OBJECT);
const SEND_AGAIN = z.object({ task: TEXT.optional(), receiver: TEXT.optional(), id: TEXT.optional() }, OBJECT);
const SPAN = z.object({ from: z.coerce.number().int().min(0), until: z.coerce.number().int().min(0) });

const worstFirst = (a: FiringAlert, b: FiringAlert): number =>
  rankOf(b.event.level) - rankOf(a.event.level) || Number(b.since - a.since) || (a.event.id < b.event.id ? -1 : 1);

/** Every word must be a label and its value, such as `host=web1`, or else part of the alert's text. Quotes keep spaces in a word. */
function filterOf(text: string): (alert: FiringAlert) => boolean {
  const words = (text.toLowerCase().match(/(?:[^\s"]|"[^"]*"?)+/g) ?? []).map((word) => word.replaceAll('"', ''));
  return ({ event }) => {
    if (words.length === 0) return true;
    const labels = { ...event.tags, ...labelsOf(event), task: event.task };
    const pairs = Object.entries(labels).map((pair) => pair.join('=').toLowerCase().replaceAll('"', ''));
    const all = [event.message, ...Object.values(labels)].join('\n').toLowerCase();
    const namesLabel = (word: string) => pairs.some((pair) => pair.startsWith(word.slice(0, word.indexOf('=') + 1)));
    return words.every((word) => (word.includes('=') && namesLabel(word) ? pairs.includes(word) : all.includes(word)));
  };
}

function describeAlert({ engine, notifications }: Runner, alert: FiringAlert): Answers.ShownAlert {
  const { event, since } = alert;
  const { task, node, group, id, level, message, tags } = event;
  const running = engine.nodeOf(event);
  const trend = running?.behaviour.trendOf?.(group);
  const fields = trend?.latest.fields ?? event.fields;
  const names = running ? judgedFields(running.planned) : Object.keys(fields);
  return {
    ...{ task, node, group, id, level, message, tags, labels: labelsOf(event), since: toSeconds(since) },
    values: names.flatMap((name) => (fields[name] === undefined ? [] : [[name, fields[name]] as const])),
    valueTime: trend?.samples.at(-2) ?? toSeconds(event.time),
    samples: trend?.samples ?? [],
    chart: task && !isUnclaimed(alert) ? chartQuery(event) : undefined,
    silencedBy: notifications.silencesOf(event).map((silence) => silence.id),
  };
}

function listAlerts({ runner, query }: EndpointRequest): Answers.AlertList {
  const [task, id] = [query.get('task'), query.get('id')];
  const inView = runner.alerts.levels.all.filter(
    ({ event }) => (!task || event.task === task) && (!id || event.id === id),
  );
  const matching = inView.filter(filterOf(query.get('filter') ?? '')).sort(worstFirst);
  const silenced = new Set(matching.filter(({ event }) => runner.notifications.silencesOf(event).length > 0));
  const inOrder = [...matching.filter((alert) => !silenced.has(alert)), ...silenced];
  return {
    total: inView.length,
    matching: matching.length,
    silenced: silenced.size,
    alerts: inOrder.slice(0, wholeNumber(query, 'limit', MOST_LISTED)).map((alert) => describeAlert(runner, alert)),
    own: task ? [] : runner.alerts.ownLevels.all.slice(0, MOST_LISTED).map((alert) => describeAlert(runner, alert)),
  };
}

function chosenAlerts(call: EndpointRequest): FiringAlert[] {
  const { task, id, node, group } = bodyOf(call, CHOICE);
  const chosen = call.runner.alerts
    .withId(id)
    .filter(
      ({ event }) =>
        event.task === task && (node ?? event.node) === event.node && (group ?? event.group) === event.group,
    );
  return found(chosen.length > 0 ? chosen : undefined, 'such firing alert');
}

/** For each receiver: how much of one task's, or of all, waits or was refused, and the first alerts among it. */
function listUndelivered({ runner: { outbox, notifications }, query }: EndpointRequest): {
  receivers: Answers.Undelivered[];
} {
  const task = query.get('task');
  const isInView = (entry: { task: string }) => !task || entry.task === task;
  const ofQueues = [...outbox.queues.values()].flatMap(({ key, receiver, entries, refused }) =>
    (['waiting', 'refused'] as const).map((state) => {
      const own = [...(state === 'waiting' ? entries : refused.values())].filter(isInView);
      const alerts = own
        .slice(0, MOST_LISTED)
        .flatMap((each) => (each.alert ? { task: each.task, id: each.alert.id, level: each.alert.level } : []));
      return { key, receiver, state, count: own.length, alerts };
    }),
  );
  const ofAlertmanagers = [...notifications.alertmanagers.values()].map(({ name, waiting }) => {
    const alerts = waiting
      .map(({ task, labels, level, endsAt }) => ({ task, id: labels.id!, level: endsAt ? ('OK' as const) : level }))
      .filter(isInView);
    return { receiver: name, state: 'waiting' as const, count: alerts.length, alerts: alerts.slice(0, MOST_LISTED) };
  });
  return { receivers: [...ofQueues, ...ofAlertmanagers].filter(({ count }) => count > 0) };
}

async function chart({ runner, query }: EndpointRequest): Promise<Answers.ChartOfAlert> {
  const task = found(runner.catalog.tasks.get(query.get('task') ?? ''), 'task');
  const { from, until: asked } = checkBody(Object.fromEntries(query), SPAN);
  const until = Math.min(asked, Math.floor(runner.clock.now() / 1000));
  if (from >= until || until - from > LONGEST_CHART_SECONDS)
    throw badRequest('from must be before until and before now, and by at most a week');
  const text = query.get('group');
  const group = text ? recordOf(Object.entries(jsonBody(Buffer.from(text), z.record(z.string(), TEXT)))) : undefined;
  const report = JSON.parse(await runner.charts.history(task.id, task, group, { from, until })) as Answers.Backtest;
  // The rest of a backtest's report can quote the script.
  return { from, until, series: report.series, episodes: report.episodes };
}

/** What the page shows the person on call, and what they can press. Times are epoch seconds. */
export const ON_CALL_ENDPOINTS = forAlerts([
  { route: 'GET /alerts', handle: listAlerts },
  { route: 'GET /undelivered', handle: listUndelivered },
  { route: 'GET /chart', handle: chart },
  {
    route: 'GET /history',
    handle({ runner, query }): { changes: Answers.LevelChange[] } {
      const [task, id] = [query.get('task'), query.get('id')];
      const limit = wholeNumber(query, 'limit', 200);
      return {
        changes: runner.outputs.history.newest(
          limit,
          (change) => (!task || change.task === task) && (!id || change.id === id),
        ),
      };
    },
  },
  {
    route: 'POST /acknowledge',
    handle(call) {
      const author = authorOf(call, bodyOf(call, AUTHOR));
      const { silences } = call.runner.notifications;
      return { silenceIDs: chosenAlerts(call).map(({ event }) => silences.acknowledge(event, author).id) };
    },
  },
  {
    route: 'POST /clear',
    handle(call) {
      const { createdBy, comment } = bodyOf(call, AUTHOR.partial());
      for (const alert of chosenAlerts(call)) call.runner.clear(alert, call.caller.name ?? createdBy, comment);
      call.runner.commits.commit();
    },
  },
  {
    route: 'POST /send-again',
    handle(call) {
      const { task, receiver, id } = bodyOf(call, SEND_AGAIN);
      const count = call.runner.outbox.sendAgain(
        (delivery, key) =>
          (task ?? delivery.task) === delivery.task &&
          (receiver ?? key) === key &&
          (id === undefined || (delivery.kind === 'alert' && delivery.event.id === id)),
      );
      call.runner.commits.commit();
      return { count };
    },
  },
]);
