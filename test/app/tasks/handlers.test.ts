import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const T = 1614556800;
/** Text that would do harm if it were not kept as text. */
const AWKWARD = '<b>$(touch x)</b>\r\nBcc: other@example.com';
const folder = temporaryFolder();
const mails = [];
const greylisted = new Set();
let influx, receiver, server, smtp;

beforeAll(async () => {
  [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  smtp = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: ['STARTTLS'],
    onAuth: ({ username, password }, _, done) =>
      done(password === 'mail-secret' ? null : new Error('wrong'), { user: username }),
    onRcptTo: ({ address }, _, done) =>
      done(
        greylisted.delete(address) || address.startsWith('full')
          ? Object.assign(new Error('later'), { responseCode: 451 })
          : address.startsWith('nobody')
            ? new Error('no such user')
            : null,
      ),
    onData: (stream, { envelope }, done) =>
      void text(stream).then((raw) =>
        done(null, void mails.push({ raw, to: envelope.rcptTo.map(({ address }) => address) })),
      ),
  });
  await once(smtp.listen(0, '127.0.0.1'), 'listening');
  folder.write(
    'kapacitor.conf',
    `[[slack]]\nenabled = true\nurl = "${receiver.url}/slack-secret"\nchannel = "#ops"
     [smtp]\nenabled = true\nhost = "127.0.0.1"\nport = ${smtp.server.address().port}\nusername = "u"\npassword = "mail-secret"\nfrom = "k@example.com"\nto = ["ops@example.com"]
     [telegram]\nenabled = true\nurl = "${receiver.url}/bot"\ntoken = "telegram-secret"\nchat-id = "7"
     [pagerduty2]\nenabled = true\nurl = "${receiver.url}/pagerduty"\nrouting-key = "pagerduty-secret"
     [[httppost]]\nendpoint = "chat"\nurl = "${receiver.url}/chat"\nheaders = {X-Team = "a"}\nbasic-auth = {username = "u", password = "post-secret"}\nalert-template = "{{.Level}} {{range .Data.Series}}{{.Tags.host}}{{end}}"
     [[httppost]]\nendpoint = "data"\nurl = "${receiver.url}/data"\nalert-template = '[{{ .Data }}, "{{ .Level.String }}", {{ eq .Level 3 }}, {{ if .Level }}1{{ else }}0{{ end }}, {{ printf "%d" .PreviousLevel }}]'`,
  );
  server = await spawnTaskServer(
    influx,
    { feed: 'write', config: join(folder.path, 'kapacitor.conf'), allow: ['exec', 'log'] },
    { args: ['--workers', '2'] },
  );
});

afterAll(async () => {
  await Promise.all([server?.stop(), influx?.stop()]);
  receiver.stop();
  smtp.close();
  folder.remove();
});

beforeEach(() => void (receiver.answer = () => 200));

const define = (name, handlers) =>
  server.define(
    name,
    `stream|from().measurement('${name}').groupBy('host')|alert().crit(lambda: "v" > 1).message('{{ .Fields.s }}').details('<p>{{ .Fields.s }}</p>')${handlers}`,
  );
const write = (name, values, message = 'hot') =>
  server.write(values.map((v, i) => `${name},host=a v=${v},s="${message}" ${T + i}`).join('\n'));
const taken = (path, count = 1) => waitFor(() => receiver.at(path).length >= count && receiver.at(path));

it('post sends the event, or what an endpoint makes of it', async () => {
  await define('post', `.post('${receiver.url}/post').header('X-Key', 'k').post().endpoint('chat')`);
  await write('post', [2]);
  const [{ json, headers }] = await taken('/post');
  expect(json).toMatchObject({ id: 'post:host=a', level: 'CRITICAL', time: '2021-03-01T00:00:00Z', message: 'hot' });
  expect(headers).toMatchObject({ 'x-key': 'k', 'content-type': 'application/json' });
  expect((await taken('/chat'))[0]).toMatchObject({
    body: 'CRITICAL a',
    headers: { 'x-team': 'a', authorization: `Basic ${btoa('u:post-secret')}` },
  });
});

it('slack, telegram and pagerDuty2 send what their services expect', async () => {
  await define('chat', `.slack().iconEmoji(':fire:').telegram().disableNotification().pagerDuty2()`);
  await write('chat', [2, 0]);
  const attachment = { fallback: 'hot', text: 'hot', mrkdwn_in: ['text'] };
  expect((await taken('/slack-secret', 2)).map(({ json }) => json)).toEqual(
    ['danger', 'good'].map((color) => ({
      channel: '#ops',
      username: 'kapacitor',
      icon_emoji: ':fire:',
      text: '',
      attachments: [{ ...attachment, color }],
    })),
  );
  expect((await taken('/bottelegram-secret/sendMessage'))[0].json).toEqual({
    chat_id: '7',
    text: 'hot',
    disable_notification: true,
  });
  expect((await taken('/pagerduty', 2)).map(({ json }) => json)).toMatchObject([
    {
      routing_key: 'pagerduty-secret',
      event_action: 'trigger',
      dedup_key: 'chat:host=a',
      payload: { summary: 'hot', source: 'a', severity: 'critical', class: 'chat' },
    },
    { event_action: 'resolve', payload: { severity: 'info' } },
  ]);
});

it("email keeps a metric's text out of the headers and the markup", async () => {
  await define('mail', '.email()');
  await write('mail', [2], AWKWARD);
  const { raw, to } = await waitFor(() => mails[0]);
  const [headers, body] = raw.split('\r\n\r\n');
  expect(to).toEqual(['ops@example.com']);
  expect(headers).toMatch(/^Subject: <b>\$\(touch x\)<\/b> Bcc: other@example.com/m);
  expect(headers).not.toMatch(/^Bcc/m);
  expect(headers).toContain('Content-Type: text/html');
  expect(body).toContain('<p>&lt;b&gt;$(touch x)&lt;/b&gt;');
});

it('tcp, log and exec get the event as a line, and exec its arguments as they are', async () => {
  const lines = [];
  const tcp = createServer((socket) => void text(socket).then((line) => lines.push(line)));
  await once(tcp.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void tcp.close());
  const [log, ran] = [join(folder.path, 'alerts.log'), join(folder.path, 'ran.json')];
  folder.write(
    'notify.cjs',
    `const fs = require('fs'); fs.writeFileSync(process.argv[2], JSON.stringify([process.argv[3], fs.readFileSync(0, 'utf8')]));`,
  );
  await define(
    'host',
    `.tcp('127.0.0.1:${tcp.address().port}').log('${log}').exec('${process.execPath}', '${folder.path}/notify.cjs', '${ran}', '$HOME; {{ .ID }}')`,
  );
  await write('host', [2], AWKWARD);
  const [argument, input] = await waitFor(() => JSON.parse(readFileSync(ran, 'utf8')));
  await waitFor(() => lines.length > 0 && existsSync(log) && statSync(log).size > 0);
  expect(argument).toBe('$HOME; {{ .ID }}');
  expect(JSON.parse(input).message).toBe(AWKWARD);
  expect([readFileSync(log, 'utf8'), lines[0]]).toEqual([input, `${input}\n`]);
  expect(statSync(log).mode & 0o777).toBe(0o600);
});

it('keeps alerts over a kill, and retries them in order, while a receiver that hangs holds up no other', async () => {
  receiver.answer = ({ path }) => ({ '/down': 503, '/hangs': new Promise(() => undefined) })[path] ?? 200;
  await define('retry', `.post('${receiver.url}/hangs').post('${receiver.url}/down').post('${receiver.url}/up')`);
  await write('retry', [2, 3, 0]);
  await taken('/up', 3);
  await waitFor(async () => (await server.api('GET', '/tasks/retry')).error.includes('HTTP 503'));
  expect(await server.get('/-/metrics')).toContain('plumbago_task_failing{task="retry",kind="receiver"} 1');
  await waitFor(async () => (await server.get('/events/get_data?from=-1h&tags=failing%20retry')).length === 1);
  await server.kill();
  receiver.answer = () => 200;
  await server.restart();
  for (const path of ['/down', '/hangs'])
    expect((await taken(path, 3)).map(({ json }) => json.data.series[0].values[0][2])).toEqual([2, 3, 0]);
  expect((await server.api('GET', '/tasks/retry')).error).toBe('');
  const events = await waitFor(async () => {
    const found = await server.get(`/events/get_data?from=${T}&until=${T + 9}&tags=alert%20retry`);
    return found.length >= 2 && found;
  });
  expect(events).toMatchObject([
    { when: T, what: 'hot', tags: ['alert', 'retry', 'critical'] },
    { when: T + 2, what: 'hot', tags: ['alert', 'retry', 'ok'] },
  ]);
});

it('sets aside what is refused for good, but retries a 429', async () => {
  const answers = [400, 429];
  receiver.answer = ({ path }) => (path === '/picky' ? (answers.shift() ?? 200) : 200);
  await define('picky', `.post('${receiver.url}/picky')`);
  await write('picky', [2, 0]);
  expect((await taken('/picky')).map(({ json }) => json.level)).toEqual(['OK']);
  expect(await waitFor(async () => (await server.overview()).setAside[0])).toMatchObject({
    task: 'picky',
    what: 'hot',
    reason: 'it answered HTTP 400',
  });
  expect((await server.api('GET', '/tasks/picky')).error).toContain('Set aside');
});

it('a template prints .Data as JSON, and takes a level as a number', async () => {
  await define('data', ".post().endpoint('data')");
  await write('data', [2, 0]);
  const data = (v, time) => ({
    series: [{ name: 'data', tags: { host: 'a' }, columns: ['time', 's', 'v'], values: [[time, 'hot', v]] }],
  });
  expect((await taken('/data', 2)).map(({ json }) => json)).toEqual([
    [data(2, '2021-03-01T00:00:00Z'), 'CRITICAL', true, 1, 0],
    [data(0, '2021-03-01T00:00:01Z'), 'OK', false, 0, 3],
  ]);
});

it("tries again after a 401, a 404 and Slack's ok: false, and posts once to a receiver that redirects", async () => {
  const answers = {
    '/passing': [401, 404],
    '/slack-secret': [{ status: 200, body: '{"ok":false,"error":"not_in_channel"}' }],
    '/acts': [{ status: 302, headers: { location: '/done' } }],
  };
  const before = receiver.at('/slack-secret').length;
  receiver.answer = ({ path }) => answers[path]?.shift() ?? 200;
  await define('again', `.post('${receiver.url}/passing').slack().post('${receiver.url}/acts')`);
  await write('again', [2]);
  const [{ headers }] = await taken('/passing');
  await taken('/slack-secret', before + 2);
  await waitFor(async () => (await server.overview()).queues.length === 0);
  const redirected = receiver.requests.filter(({ path }) => path === '/acts' || path === '/done');
  expect(redirected.map(({ method, path }) => `${method} ${path}`)).toEqual(['POST /acts', 'GET /done']);
  expect(headers['user-agent']).toMatch(/^Plumbago/);
});

it('posts again where a redirect only corrects the address, since nothing has had the alert', async () => {
  receiver.answer = ({ path }) => (path === '/moved' ? { status: 301, headers: { location: '/moved/' } } : 200);
  await define('moved', `.post('${receiver.url}/moved')`);
  await write('moved', [2]);
  expect(await taken('/moved/')).toMatchObject([{ method: 'POST', json: { level: 'CRITICAL' } }]);
});

it('never posts again after a 303, which says that the receiver has acted', async () => {
  receiver.answer = ({ path }) => (path === '/seen' ? { status: 303, headers: { location: '/seen/' } } : 200);
  await define('seen', `.post('${receiver.url}/seen')`);
  await write('seen', [2]);
  expect(await taken('/seen/')).toMatchObject([{ method: 'GET' }]);
});

it('makes a message fit PagerDuty and Telegram', async () => {
  const [pages, chats] = [receiver.at('/pagerduty').length, receiver.at('/bottelegram-secret/sendMessage').length];
  receiver.answer = ({ json }) => (json.parse_mode && json.text.includes('_') ? 400 : 200);
  await define('fit', `.id('${'x'.repeat(300)}{{ .Tags.host }}').pagerDuty2().telegram().parseMode('Markdown')`);
  await server.write(`fit,host=a v=2,s="web_1 ${'y'.repeat(5000)}" 1\nfit,host=b v=2,s="" 1\nfit,host=a v=0,s="ok" 2`);
  const [a, b, end] = (await taken('/pagerduty', pages + 3)).slice(pages).map(({ json }) => json);
  expect([a.dedup_key.length, a.dedup_key === b.dedup_key, end.dedup_key]).toEqual([255, false, a.dedup_key]);
  expect([a.payload.summary.length, b.payload.summary]).toEqual([1024, expect.stringContaining('is CRITICAL')]);
  const [long, , short] = (await taken('/bottelegram-secret/sendMessage', chats + 3))
    .slice(chats)
    .map(({ json }) => json);
  expect([long.text.length, long.parse_mode, short.parse_mode]).toEqual([4096, undefined, 'Markdown']);
});

it('mail goes again to the recipient that got a 451 alone, and one that got a 550 is shown', async () => {
  mails.length = 0;
  greylisted.add('slow@example.com');
  await define('two', ".email('Quick <quick@example.com>', 'slow@example.com', 'nobody@example.com')");
  await write('two', [2]);
  await waitFor(async () => (await server.api('GET', '/tasks/two')).error.includes('Set aside'));
  expect(mails.map(({ to }) => to)).toEqual([['quick@example.com'], ['slow@example.com']]);
  expect((await server.api('GET', '/tasks/two')).error).toContain('nobody@example.com: ');
});

it('a full mailbox keeps no later level from the other recipients', async () => {
  mails.length = 0;
  await define('full', ".email('oncall@example.com', 'full@example.com')");
  await write('full', [2, 0, 2]);
  await waitFor(() => mails.length === 3);
  await server.api('DELETE', '/tasks/full');
});

it('shows no secret in the API or the log, even of receivers that fail', async () => {
  receiver.answer = () => 500;
  const options = {
    url: `http://u:url-secret@${receiver.url.slice(7)}/x?token=query-secret`,
    headers: { Authorization: 'header-secret' },
  };
  await server.api('POST', '/alerts/topics/t/handlers', { id: 'a', kind: 'post', options });
  await server.api('POST', '/alerts/topics/t/handlers', {
    id: 'b',
    kind: 'pagerduty2',
    options: { 'routing-key': 'key-secret' },
  });
  await define('failing', `.topic('t').slack().telegram().post().endpoint('chat')`);
  await write('failing', [2]);
  await waitFor(
    async () => (await server.overview()).problems.filter(({ tasks }) => tasks.includes('failing')).length === 5,
  );
  const shown = await Promise.all(
    ['/config', '/tasks', '/alerts/topics/t/handlers'].map((path) => server.api('GET', path)),
  );
  expect(JSON.stringify([shown, await server.overview(), server.output()])).not.toContain('-secret');
});
