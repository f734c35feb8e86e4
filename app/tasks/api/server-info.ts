import { badRequest, Failure } from '../../../src/base/failure.js';
import type { TaskSettings } from '../../config/tasks/settings.js';
import { version } from '../../core/package-info.js';
import { type EndpointRequest, type ApiEndpoint, found, link } from './endpoint.js';

interface Element {
  readonly name: string;
  /** A secret is only `true` or `false`, as in Kapacitor. */
  readonly options: Record<string, unknown>;
  readonly redacted: readonly string[];
}

function element(name: string, shown: Record<string, unknown>, secrets: Record<string, string>): Element {
  const areSet = Object.fromEntries(Object.entries(secrets).map(([key, value]) => [key, value !== '']));
  return { name, options: { enabled: true, ...shown, ...areSet }, redacted: Object.keys(secrets) };
}

/** What Chronograf reads to learn which handlers a rule can use. */
function configSections({ receivers: { slack, smtp, telegram, pagerduty2 } }: TaskSettings): Record<string, Element[]> {
  const off = [{ name: '', options: { enabled: false }, redacted: [] }];
  return {
    slack: slack.map(({ workspace, channel, username, url, token, ...rest }) =>
      element(workspace, { workspace, channel, username, default: rest.default }, { url, token }),
    ),
    smtp: smtp
      ? [
          element(
            '',
            { host: smtp.host, port: smtp.port, from: smtp.from, to: smtp.to, username: smtp.username },
            { password: smtp.password },
          ),
        ]
      : off,
    telegram: telegram
      ? [element('', { 'chat-id': telegram.chatId, 'parse-mode': telegram.parseMode }, { token: telegram.token })]
      : off,
    pagerduty2: pagerduty2 ? [element('', {}, { 'routing-key': pagerduty2.routingKey })] : off,
  };
}

function sectionsOf({ runner }: EndpointRequest) {
  return new Map(
    Object.entries(configSections(runner.services.settings)).map(([section, elements]) => [
      section,
      {
        link: link(`/config/${section}`),
        elements: elements.map(({ name, ...rest }) => ({ link: link(`/config/${section}/${name}`), ...rest })),
      },
    ]),
  );
}

function refuseChange(): never {
  throw new Failure(
    'forbidden',
    'The config cannot be changed through the API; edit its file, and send the server SIGHUP',
  );
}

export const SERVER_ENDPOINTS: readonly ApiEndpoint[] = [
  {
    route: 'GET /config',
    handle: (call) => ({ link: link('/config'), sections: Object.fromEntries(sectionsOf(call)) }),
  },
  { route: 'GET /config/:section', handle: (call) => found(sectionsOf(call).get(call.parts[0]!), 'section') },
  {
    route: 'GET /config/:section/:name',
    handle: (call) =>
      found(
        sectionsOf(call)
          .get(call.parts[0]!)
          ?.elements.find((each) => each.link.href.endsWith(`/${call.parts[1]!}`)),
        'element',
      ),
  },
  { route: 'POST /config/*rest', handle: refuseChange },
  {
    route: 'POST /sideload/reload',
    handle({ runner }) {
      const faults = runner.sideloading.reload();
      if (faults.length > 0) throw badRequest(faults.join('; '));
    },
  },
  { route: 'GET /recordings', handle: () => ({ recordings: [] }) },
  {
    route: 'GET /debug/vars',
    handle({ runner: { engine, catalog, services, pointsReceived } }) {
      const { hostname, serverId } = services.environment.server;
      const ingress = { name: 'ingress', tags: { task_master: 'main' }, values: { points_received: pointsReceived } };
      const counts = { num_tasks: catalog.tasks.size, num_enabled_tasks: engine.tasks.length, num_subscriptions: 0 };
      return {
        cluster_id: serverId,
        server_id: serverId,
        host: hostname,
        product: 'plumbago',
        version,
        ...counts,
        kapacitor: { ingress },
      };
    },
  },
];
