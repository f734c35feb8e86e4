import { z } from 'zod';
import { groupBy } from '../../../src/base/collections.js';
import { badRequest } from '../../../src/base/failure.js';
import { announcedEvent } from '../../../src/tick/alerts/level-table.js';
import { recordOf } from '../../../src/tick/data/records.js';
import { toMilliseconds } from '../../../src/tick/data/time.js';
import type * as Answers from '../../pages/task-answers.js';
import { TEXT } from '../definitions/definitions.js';
import { LEASE_MS } from '../notify/alertmanager-alerts.js';
import { chartLink } from '../notify/chart-link.js';
import { fingerprintOf, labelName, OWN_TOPIC } from '../notify/labels.js';
import { compileMatchers, parseMatcher } from '../notify/matchers.js';
import type { Silence } from '../notify/silences.js';
import { bodyOf, type EndpointRequest, forAlerts, found } from './endpoint.js';

/** Plumbago has no routing tree, so every alert is listed under this one. */
const RECEIVER = { name: OWN_TOPIC };
const CONFIG = `route:\n  receiver: ${RECEIVER.name}\n  group_by: [alertname]\nreceivers:\n  - name: ${RECEIVER.name}\n`;
const STATES = ['active', 'pending', 'expired'];

const limited = (length: number) => TEXT.max(length, `may have at most ${length} characters`);
const FLAG = z.boolean({ error: 'must be true or false' }).nullish();
const TIME = z.iso
  .datetime({ offset: true, error: 'must be a time such as 2030-01-31T12:00:00Z' })
  .transform(Date.parse);
const MATCHER = z
  .object({ name: limited(1000).min(1, 'is empty'), value: limited(10_000), isRegex: FLAG, isEqual: FLAG })
  .transform(({ name, value, isRegex, isEqual }) => ({
    name,
    value,
    isRegex: isRegex ?? false,
    isEqual: isEqual ?? true,
  }));

export const AUTHOR = z.object(
  { createdBy: limited(200).optional(), comment: limited(10_000) },
  { error: 'The body must be a JSON object' },
);
const SILENCE = AUTHOR.extend({
  id: TEXT.nullish(),
  matchers: z.array(MATCHER, { error: 'must be a list' }).min(1, 'is empty').max(100, 'may have at most 100 items'),
  startsAt: TIME.optional(),
  endsAt: TIME,
});

export function authorOf({ caller }: EndpointRequest, { createdBy, comment }: z.output<typeof AUTHOR>) {
  const name = createdBy?.trim() || caller.name;
  if (!name) throw badRequest('"createdBy" must say who you are');
  return { createdBy: name, user: caller.name, comment };
}

const iso = (milliseconds: number): string => new Date(milliseconds).toISOString();
const filterOf = ({ query }: EndpointRequest) => query.getAll('filter').map(parseMatcher);

function describeSilence({ runner }: EndpointRequest, silence: Silence): Answers.ShownSilence {
  const { id, matchers, createdBy, user, comment, startsAt, endsAt, updatedAt, acknowledges } = silence;
  return {
    ...{ id, matchers, createdBy, comment, startsAt: iso(startsAt), endsAt: iso(endsAt), updatedAt: iso(updatedAt) },
    status: { state: runner.notifications.silences.stateOf(silence) },
    user,
    isAcknowledgement: acknowledges !== undefined,
  };
}

/** As in Alertmanager, a filter is tried on the values of the silence's own matchers. */
function listSilences(call: EndpointRequest) {
  const matches = compileMatchers(filterOf(call));
  return call.runner.notifications.silences.all
    .filter(({ matchers }) => matches(recordOf(matchers.map(({ name, value }) => [labelName(name), value]))))
    .map((silence) => describeSilence(call, silence))
    .sort(
      (a, b) => STATES.indexOf(a.status.state) - STATES.indexOf(b.status.state) || a.endsAt.localeCompare(b.endsAt),
    );
}

function listAlerts(call: EndpointRequest) {
  const { alerts, notifications, clock, services } = call.runner;
  const receiver = call.query.get('receiver');
  const byReceiver = receiver ? [{ name: 'name', value: receiver, isRegex: true, isEqual: true }] : [];
  if (!compileMatchers(byReceiver)(RECEIVER)) return [];
  const matches = compileMatchers(filterOf(call));
  return alerts.firing.flatMap((alert) => {
    const event = announcedEvent(alert);
    if (!event) return [];
    return notifications
      .labelSetsOf(event)
      .filter(matches)
      .map((labels) => ({ labels, silencedBy: notifications.silencesOf(event, labels).map(({ id }) => id) }))
      .filter(({ silencedBy }) => call.query.get(silencedBy.length > 0 ? 'silenced' : 'active') !== 'false')
      .map(({ labels, silencedBy }) => ({
        labels,
        annotations: { summary: event.message },
        startsAt: iso(toMilliseconds(alert.since)),
        endsAt: iso(clock.now() + LEASE_MS),
        updatedAt: iso(toMilliseconds(event.time)),
        fingerprint: fingerprintOf(labels).slice(0, 16),
        receivers: [RECEIVER],
        generatorURL: chartLink(services.config.publicUrl, event),
        status: { state: silencedBy.length > 0 ? 'suppressed' : 'active', silencedBy, inhibitedBy: [], mutedBy: [] },
      }));
  });
}

const silenceOf = ({ runner }: EndpointRequest, id: string): Silence =>
  found(runner.notifications.silences.get(id), 'such silence');

/** The part of Alertmanager's API that `amtool` and Grafana use. */
export const ALERTMANAGER_ENDPOINTS = forAlerts([
  {
    route: 'GET /status',
    // amtool warns unless `versionInfo` is absent or has its own version.
    handle: ({ runner }) => ({
      cluster: { status: 'disabled', peers: [] },
      config: { original: CONFIG },
      uptime: iso(runner.clock.now() - process.uptime() * 1000),
    }),
  },
  { route: 'GET /receivers', handle: () => [RECEIVER] },
  { route: 'GET /alerts', handle: listAlerts },
  {
    route: 'GET /alerts/groups',
    handle: (call) =>
      groupBy(listAlerts(call), ({ labels }) => labels.alertname).map((alerts) => ({
        labels: { alertname: alerts[0]!.labels.alertname },
        receiver: RECEIVER,
        alerts,
      })),
  },
  { route: 'GET /silences', handle: listSilences },
  {
    route: 'POST /silences',
    handle(call) {
      const { clock, notifications } = call.runner;
      const { id, matchers, startsAt = clock.now(), endsAt, ...author } = bodyOf(call, SILENCE);
      const draft = { matchers, startsAt, endsAt, ...authorOf(call, author) };
      return { silenceID: notifications.silences.save(draft, id ? silenceOf(call, id) : undefined).id };
    },
  },
  { route: 'GET /silence/:id', handle: (call) => describeSilence(call, silenceOf(call, call.parts[0]!)) },
  {
    route: 'DELETE /silence/:id',
    handle(call) {
      call.runner.notifications.silences.expire(silenceOf(call, call.parts[0]!));
      // amtool takes a 204 for a failure.
      return {};
    },
  },
]);
