import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { loadConfig } from '../../../../app/config/config.js';

const raw = String.raw;
const SCHEMAS = raw`# Carbon's own
[carbon]
pattern = ^carbon\.
retentions = 60:1440

[stats]
pattern = ^stats\.|50%%
retentions = 10s:6h,1m:7d,10m:1y
`;
const AGGREGATION = raw`[count]
pattern = \.count$
xFilesFactor = 0.1
aggregationMethod = sum

[peak]
pattern = \.peak$
aggregationMethod = absmax
`;

function load(schemas, aggregation) {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-carbon-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  writeFileSync(join(dir, 'storage-schemas.conf'), schemas);
  writeFileSync(join(dir, 'storage-aggregation.conf'), aggregation);
  const yaml = 'influxdb: {storage_schemas: storage-schemas.conf, storage_aggregation: storage-aggregation.conf}';
  writeFileSync(join(dir, 'config.yaml'), yaml);
  const { config, warnings } = loadConfig(join(dir, 'config.yaml'), {});
  return { dir, whisper: config.finder.sections[0].whisper, warnings };
}

it('reads both files, and ends each with carbon’s default', () => {
  const archives = (...pairs) => pairs.map(([step, retention]) => ({ step, retention }));
  expect(load(SCHEMAS, AGGREGATION)).toMatchObject({
    warnings: [],
    whisper: {
      schemas: [
        { name: 'carbon', pattern: raw`^carbon\.`, archives: archives([60, 86_400]) },
        { pattern: raw`^stats\.|50%`, archives: archives([10, 21_600], [60, 604_800], [600, 31_536_000]) },
        { pattern: '', archives: archives([60, 604_800]) },
      ],
      aggregations: [
        { method: 'sum', xFilesFactor: Math.fround(0.1) },
        { method: 'absmax', xFilesFactor: 0.5 },
        { pattern: '', method: 'average', xFilesFactor: 0.5 },
      ],
    },
  });
});

it.each([
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['a byte order mark', (text) => `\uFEFF${text}`],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['Latin-1', (text) => Buffer.from(`; für später\n${text}`, 'latin1')],
  ['keys in capitals', (text) => text.replace(/^\w+/gm, (key) => key.toUpperCase())],
  ['values in capitals', (text) => text.replace(/sum|absmax|10s.*/g, (value) => value.toUpperCase())],
  ['colons, tabs and trailing space', (text) => text.replaceAll(' = ', ':\t').replaceAll('\n', ' \n')],
  ['uneven indents', (text) => text.replace(/^(?=retentions|aggregationMethod)/gm, '    ')],
  ['a wrapped list', (text) => text.replaceAll(',', ',\n    ')],
  ['comments after values', (text) => text.replace(/(sum|1y)$/gm, '$1  # why').replace('0.1', '0.1 ; why')],
  ['long units, in any order', (text) => text.replace(/10s.*/, '1min:7days, 10sec:6hours, 10minutes:1year')],
  ['counts of points', (text) => text.replace(/10s.*/, '10:2160,1m:10080,600:52560')],
  ['no last newline', (text) => text.trim()],
])('reads the same with %s', (_, save) => {
  const { whisper, warnings } = load(save(SCHEMAS), save(AGGREGATION));
  expect({ whisper, warnings }).toEqual({ whisper: load(SCHEMAS, AGGREGATION).whisper, warnings: [] });
});

it.each([
  [SCHEMAS.replace('10m:1y', '10x:1y'), AGGREGATION, 'storage-schemas.conf:8: "10x:1y" is not a retention'],
  [SCHEMAS.replace('[stats]', '[carbon]'), AGGREGATION, 'storage-schemas.conf:6: [carbon] is also at'],
  [SCHEMAS.replace('^carbon', '*carbon'), AGGREGATION, 'storage-schemas.conf:3: Invalid regular expression'],
  [SCHEMAS, AGGREGATION.replace('sum', 'summ'), /aggregation.conf:4: .*did you mean sum/],
  [SCHEMAS, AGGREGATION.replace('0.1', '10'), 'storage-aggregation.conf:3: xFilesFactor must be from 0 to 1'],
])('names the line of a mistake that stops carbon too, %#', (schemas, aggregation, message) => {
  expect(() => load(schemas, aggregation)).toThrow(message);
});

const CARBON = `
import json, sys, whisper
from carbon.conf import settings
settings['CONF_DIR'] = sys.argv[1]
from carbon import state, storage
class Database:
    aggregationMethods = whisper.aggregationMethods
    def validateArchiveList(self, archives):
        try: whisper.validateArchiveList(archives)
        except whisper.InvalidConfiguration as error: raise ValueError(error)
state.database = Database()
schemas = [[s.name, getattr(s, 'pattern', ''), sorted(a.getTuple() for a in s.archives)] for s in storage.loadStorageSchemas()]
print(json.dumps([schemas, [[s.name, *s.archives] for s in storage.loadAggregationSchemas()]]))`;

const skipCarbon = !process.env.CI && !existsSync('/usr/lib/python3/dist-packages/carbon');

it.skipIf(skipCarbon)('keeps and skips the sections that carbon does, and warns of each that it skips', () => {
  const odd = ['7s:1h,1m:1d', '1m:1d,1m:2d', '1m:7d,1h:1d', '1s:10,1m:1d', '1h:1y,7s:1m,1d:2y', '1h:1y,9s:100m'];
  const sections = odd.map((retentions, i) => `[odd${i}]\npattern = ${i}\nretentions = ${retentions}\n`).join('');
  const { dir, whisper, warnings } = load(
    `${SCHEMAS}${sections}[bare]\npattern = x\n[noted] # why\npattern = y\nretentions = 1m:1d\n`,
    `[DEFAULT]\nxFilesFactor = 0.25\n${AGGREGATION}[noted]\npattern = z\nxFilesFactor = 0 # why\n[bare]\n`,
  );
  const printed = execFileSync('/usr/bin/python3', ['-c', CARBON, dir], { encoding: 'utf8', stdio: 'pipe' });
  const [schemas, aggregations] = JSON.parse(printed.trim().split('\n').at(-1));
  const points = ({ step, retention }) => [step, retention / step];
  expect(whisper.schemas.map(({ name, pattern, archives }) => [name, pattern, archives.map(points)])).toEqual(schemas);
  expect(whisper.aggregations.map(({ name, xFilesFactor, method }) => [name, xFilesFactor, method])).toEqual(
    aggregations.map(([name, share, method]) => [name, Math.fround(share ?? 0.5), method ?? 'average']),
  );
  expect(warnings.filter((text) => text.includes('is skipped'))).toHaveLength(9);
});
