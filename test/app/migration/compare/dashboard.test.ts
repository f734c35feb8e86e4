import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { addAccessLog } from '../../../../app/migration/compare/access-log.js';
import { addDashboard } from '../../../../app/migration/compare/dashboard.js';
import { Questions } from '../../../../app/migration/compare/question.js';

const newQuestions = () => new Questions([{ label: '7d', seconds: 604_800 }]);
const skipsOf = ({ skipped }) => Object.fromEntries(Array.from(skipped, ([reason, { count }]) => [reason, count]));

function read(dashboard, types?) {
  const questions = newQuestions();
  addDashboard(dashboard, 'file.json', questions, types);
  return { asked: questions.list.map(({ panel, target }) => `${panel}: ${target}`), skipped: skipsOf(questions) };
}

const list = [
  { name: 'host', current: { value: ['w1', 'w.2'] } },
  { name: 'hostname', current: { value: 'db' } },
  { name: 'dc', current: { value: ['$__all'] }, options: [{ value: '$__all' }, { value: 'eu' }, { value: 'us' }] },
  { name: 'any', current: { value: '$__all' }, allValue: 'x*' },
  { name: 'unsaved', type: 'query', query: 'a.*', current: {} },
  { name: 'size', type: 'custom', query: 'Small : 5,10' },
  { name: 'every', type: 'interval', current: { value: '$__auto_interval_every' } },
  { name: 'root', type: 'constant', query: '${VAR_ROOT}' },
];

it.each([
  ['$host.$hostname.${dc}.[[any]].$unsaved', '{w1,w.2}.db.{eu,us}.x*.*'],
  ["seriesByTag('h=~${host:regex}', 'd=~$dc', 'n=$hostname')", "seriesByTag('h=~(w1|w\\.2)', 'd=~(eu|us)', 'n=db')"],
  ["summarize(movingAverage($root.a, $size), '$every')", "summarize(movingAverage(prod.a, 5), '10min')"],
  ["aliasSub(timeShift(a, '5m'), '^a$', '${dc:pipe}')", "aliasSub(timeShift(a, '5min'), '^a$', 'eu|us')"],
])('fills in %s', (target, expected) => {
  const __inputs = [{ name: 'VAR_ROOT', type: 'constant', value: 'prod' }];
  expect(read({ __inputs, templating: { list }, panels: [{ title: 'P', targets: [{ target }] }] }).asked).toEqual([
    `P: ${expected}`,
  ]);
});

it('follows references, also to hidden queries, and counts what it cannot ask', () => {
  const targets = [
    { refId: 'A', target: 'a.*', hide: true },
    { refId: 'B', target: 'sumSeries(#A)', targetFull: 'stale' },
    { refId: 'C', target: 'color(asPercent(#A, #B), "#AA0000")' },
    { refId: 'D', target: 'scale(#D, 2)' },
    { refId: 'E', target: '$gone.x' },
  ];
  expect(read({ dashboard: { panels: [{ id: 4, targets }, { libraryPanel: { uid: 'u' } }] } })).toEqual({
    asked: ['Panel 4: sumSeries(a.*)', 'Panel 4: color(asPercent(a.*, sumSeries(a.*)), "#AA0000")'],
    skipped: {
      'the query is hidden': 1,
      'a reference such as #A leads to no query, or in a circle': 1,
      'the variable $gone has no value': 1,
      'it is a library panel': 1,
    },
  });
});

it('looks into old and collapsed rows, and takes only Graphite’s queries from mixed panels', () => {
  const panel = (title, datasource, ...targets) => ({ title, datasource, targets });
  const mixed = panel(
    'Mixed',
    { type: 'datasource', uid: '-- Mixed --' },
    { target: 'a', datasource: { type: 'graphite' } },
    { target: 'left.over', datasource: { type: 'prometheus' } },
    { target: 'left.over', datasource: 'Logs' },
  );
  const dashboard = {
    __inputs: [{ name: 'DS_PROM', pluginId: 'prometheus' }],
    panels: [
      { type: 'row', collapsed: true, panels: [mixed] },
      panel('Input', '${DS_PROM}', { target: 'left.over' }),
      null,
    ],
    rows: [
      {
        panels: [
          panel('Old', null, { target: 'b' }, { expr: 'up', target: 'left.over' }),
          panel('Old', '-- Mixed --', { target: 'c' }),
        ],
      },
    ],
  };
  expect(read(dashboard, new Map([['Logs', 'loki']]))).toEqual({
    asked: ['Mixed: a', 'Old: b', 'Old (4): c'],
    skipped: { 'its data source is not Graphite': 4 },
  });
  expect(read({ name: 'package' }).skipped).toEqual({ 'it is not a dashboard with panels, rows or elements': 1 });
});

const HOSTS = { name: 'host', current: { value: '$__all' }, allValue: '*', options: [{ value: 'a' }, { value: 'b' }] };

it('asks a repeated panel, or those of a repeated row, for each value, or for its paths if those were not saved', () => {
  const panel = (title, target, more?) => ({ title, targets: [{ target }], ...more });
  const panels = [
    panel('Own', 'maxSeries($host.x)', { repeat: 'host' }),
    { type: 'row', repeat: 'host' },
    panel('Below', '$host.y'),
    { type: 'row' },
    panel('Once', '$host.z'),
    panel('Unsaved', 'maxSeries($pod.x)', { repeat: 'pod' }),
  ];
  const list = [HOSTS, { name: 'pod', current: { value: '$__all' } }];
  expect(read({ kind: 'Dashboard', spec: { templating: { list }, panels } }).asked).toEqual([
    ...['Own: maxSeries(a.x)', 'Own: maxSeries(b.x)', 'Below: a.y', 'Below: b.y', 'Once: *.z'],
    ...['Unsaved: maxSeries(*.x)', 'Unsaved: *.x'],
  ]);
});

it('reads elements and their layout, in both of Grafana’s drafts', () => {
  const element = (title, ...queries) => ({
    kind: 'Panel',
    spec: {
      title,
      data: { kind: 'QueryGroup', spec: { queries: queries.map((spec) => ({ kind: 'PanelQuery', spec })) } },
    },
  });
  const query = (group, target, more?) => ({ query: { kind: 'DataQuery', group, spec: { target } }, ...more });
  const item = (name) => ({ kind: 'GridLayoutItem', spec: { element: { kind: 'ElementReference', name } } });
  const row = (items, more?) => ({ kind: 'RowsLayoutRow', spec: { layout: { spec: { items } }, ...more } });
  const spec = {
    elements: {
      one: element('One', query('graphite', '$host.x', { refId: 'A', hidden: true }), query('graphite', 'abs(#A)')),
      two: element('Two', { query: { kind: 'graphite', spec: { target: '$root.y' } } }, query('loki', 'left.over')),
      three: { kind: 'LibraryPanel', spec: { libraryPanel: { uid: 'u' } } },
    },
    layout: {
      kind: 'RowsLayout',
      spec: { rows: [row([item('one')], { repeat: { value: 'host' } }), row([item('two')])] },
    },
    variables: [
      { kind: 'QueryVariable', spec: { ...HOSTS, query: { kind: 'DataQuery' } } },
      { kind: 'ConstantVariable', spec: { name: 'root', query: 'prod' } },
    ],
  };
  for (const exported of [spec, { kind: 'Dashboard', spec }]) {
    expect(read(exported)).toEqual({
      asked: ['One: abs(a.x)', 'One: abs(b.x)', 'Two: prod.y'],
      skipped: { 'the query is hidden': 1, 'its data source is not Graphite': 1, 'it is a library panel': 1 },
    });
  }
});

it('spares the old server a range that an interval cuts into too many points', () => {
  const questions = new Questions([3600, 31_536_000].map((seconds) => ({ label: String(seconds), seconds })));
  questions.add('D', 'P', () => `alias(summarize(a, '1s'), 'x')`);
  questions.add('D', 'P', () => `hitcount(a, '1h')`);
  expect(questions.list.map(({ range }) => range.label)).toEqual(['3600', '3600', '31536000']);
});

it.each(['access.log', 'access.log.gz'])(
  'takes the most frequent targets of %s, each over its own length',
  async (name) => {
    const text = String.raw`::1 - - [01/Mar/2026:10:00:00 +0000] "GET /render?target=rare&from=-2h HTTP/1.1" 200 9
::1 - - [01/Mar/2026:10:00:00 +0000] "GET /graphite/render/?target=alias(a,\x22%C3%BC\x22)&from=1772355599&until=1772359201 HTTP/1.1" 200 9
{"uri":"/render?target=alias(a,\"ü\")\u0026from=-1h\u0026target=b"}
::1 - - [01/Mar/2026:10:00:00 +0000] "GET /render?target=b&from=-60min HTTP/1.1" 200 9
::1 - - [01/Mar/2026:10:00:00 +0000] "POST /render HTTP/1.1" 200 9
::1 - - [01/Mar/2026:10:00:00 +0000] "GET /metrics/find?query=* HTTP/1.1" 200 9`.replaceAll('\n', '\r\n');
    const dir = mkdtempSync(join(tmpdir(), 'plumbago-log-'));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    writeFileSync(join(dir, name), name.endsWith('.gz') ? gzipSync(text) : text);
    const questions = newQuestions();
    await addAccessLog(join(dir, name), questions, { now: 1_772_400_000, limit: 2, keepsRanges: true });
    expect(questions.list.map(({ target, range }) => `${target} ${range.label}`)).toEqual(['alias(a,"ü") 1h', 'b 1h']);
    expect(Object.values(skipsOf(questions))).toEqual([1, 1]);
  },
);
