import { z } from 'zod';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import { type AlertEvent, type HandlerSpec, LEVELS } from '../../../src/tick/alerts/event.js';
import { fromMilliseconds } from '../../../src/tick/data/time.js';
import { handlerOfKind } from '../../../src/tick/handlers/built-in.js';
import { transmissionOf, TRIAL_EVENT } from '../../../src/tick/handlers/check.js';
import type { Transmission } from '../../../src/tick/handlers/transmission.js';
import { postOfAlerts } from '../notify/alertmanager-client.js';
import { labelsOf } from '../notify/labels.js';
import { bodyOf, type EndpointRequest, type ApiEndpoint, found, link, matching } from './endpoint.js';

type Options = Record<string, unknown>;

const MESSAGE = 'A test message from Plumbago';
/** Long enough for Alertmanager's usual `group_wait`. It then ends by itself. */
const TEST_ALERT_MS = 120_000;
const OPTIONS = z.record(z.string(), z.unknown(), { error: 'The body must be a JSON object' }).nullable();

/** Each service's options under Kapacitor's names. An empty one is taken from the config. */
const SERVICES: readonly { id: string; kind?: string; options: Options }[] = [
  { id: 'alertmanager', options: { message: MESSAGE, level: 'CRITICAL' } },
  { id: 'httppost', kind: 'post', options: { endpoint: '', url: '', headers: {}, timeout: 0 } },
  {
    id: 'pagerduty2',
    kind: 'pagerduty2',
    options: { alert_id: 'testAlertID', description: MESSAGE, level: 'CRITICAL', links: [] },
  },
  {
    id: 'slack',
    kind: 'slack',
    options: { workspace: '', channel: '', message: MESSAGE, level: 'CRITICAL', username: '', 'icon-emoji': '' },
  },
  { id: 'smtp', kind: 'smtp', options: { to: [], subject: MESSAGE, body: MESSAGE } },
  {
    id: 'telegram',
    kind: 'telegram',
    options: {
      ...{ 'chat-id': '', 'parse-mode': '', message: MESSAGE },
      ...{ 'disable-web-page-preview': false, 'disable-notification': false },
    },
  },
];

type Service = (typeof SERVICES)[number];

const serviceOf = ({ parts }: EndpointRequest): Service =>
  found(
    SERVICES.find(({ id }) => id === parts[0]),
    'such service',
  );
const describe = ({ id, options }: Service) => ({ link: link(`/service-tests/${id}`), name: id, options });

function testEvent(options: Options, now: number): AlertEvent {
  const text = (...keys: string[]) => keys.map((key) => options[key]).find((value) => typeof value === 'string');
  const level = LEVELS.find((each) => each === (text('level') ?? 'CRITICAL').toUpperCase());
  if (!level) throw badRequest(`level must be one of ${LEVELS.join(', ')}`);
  const message = text('message', 'subject', 'description') ?? MESSAGE;
  const id = text('alert_id') ?? 'test';
  return {
    ...TRIAL_EVENT,
    id,
    task: 'test',
    message,
    details: text('body') ?? message,
    level,
    time: fromMilliseconds(now),
  };
}

function transmissionsOf(
  { runner }: EndpointRequest,
  { kind }: Service,
  given: Options,
  event: AlertEvent,
): Transmission[] {
  const { receivers } = runner.services.settings;
  if (kind === undefined) {
    const now = runner.clock.now();
    const alert = { labels: labelsOf(event), summary: event.message, link: undefined, startsAt: now };
    if (!receivers.alertmanagers) throw new Error('the config has no tasks.alertmanager');
    return receivers.alertmanagers.map((url) => postOfAlerts(url, [{ ...alert, endsAt: now + TEST_ALERT_MS }], now));
  }
  const own = Object.entries(given).filter(([key]) => Object.hasOwn(handlerOfKind(kind).options, key));
  const handler: HandlerSpec = { kind, options: Object.fromEntries(own) };
  const endpoints = kind === 'post' && !given.url && !given.endpoint ? receivers.httppost : [];
  // With nothing chosen, the test is of the config's own endpoints.
  const handlers = endpoints.map(({ endpoint }) => ({ kind, options: { ...handler.options, endpoint } }));
  return (handlers.length > 0 ? handlers : [handler]).map((each) => transmissionOf(each, event, receivers));
}

export const SERVICE_TEST_ENDPOINTS: readonly ApiEndpoint[] = [
  {
    route: 'GET /service-tests',
    handle: ({ query }) => ({ link: link('/service-tests'), services: matching(SERVICES, query).map(describe) }),
  },
  { route: 'GET /service-tests/:name', handle: (call) => describe(serviceOf(call)) },
  {
    // A test is sent at once: past silences, the queues and `shadow`.
    route: 'POST /service-tests/:name',
    async handle(call) {
      const { runner, body } = call;
      const service = serviceOf(call);
      const options = { ...service.options, ...(body.length > 0 && bodyOf(call, OPTIONS)) };
      const event = testEvent(options, runner.clock.now());
      try {
        await Promise.all(transmissionsOf(call, service, options, event).map((each) => runner.network.transmit(each)));
        return { success: true, message: '' };
      } catch (error) {
        return { success: false, message: messageOf(error) };
      }
    },
  },
];
