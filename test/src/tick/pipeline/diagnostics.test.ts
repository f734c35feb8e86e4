import { expect, it } from 'vitest';
import { DEFAULT_ENVIRONMENT } from '../../../../src/tick/engine/ports.js';
import { compileTask } from '../../../../src/tick/pipeline/compile.js';
import { describeDiagnostic } from '../../../../src/tick/syntax/diagnostic.js';
import { DBRP } from '../harness.js';

function findings(script, allowed = []) {
  try {
    return compileTask({ script, dbrps: [DBRP] }, DEFAULT_ENVIRONMENT, allowed).diagnostics.map(
      (each) => `${each.severity} ${describeDiagnostic(each)}`,
    );
  } catch (error) {
    return [`error ${error.message}`];
  }
}

const query = (text) => `batch|query('''${text} ''').period(1m).every(1m)`;

it.each([
  ['stream\n  |form()', 'error line 2, column 4: there is no node form (did you mean from?)'],
  [
    "stream|from()\n  .mesurement('a')",
    'error line 2, column 4: from has no property mesurement (did you mean measurement?)',
  ],
  ["stream|from().mean('v')", 'it is a node, so write |mean()'],
  ['stream|from().measurement("cpu")', 'a string takes single quotes'],
  ["stream|from()|percentile('v', 95)", 'write 95.0'],
  [
    'var limit = 1\nstream|from()|where(lambda: "v" > limt)',
    'line 2, column 35: limt is not defined (did you mean limit?)',
  ],
  ['stream|from()|where(lambda: "a" > 1 and "b" > 1)', 'did you mean AND?'],
  ['stream|from().measurement(‘cpu’)', 'use a straight quote'],
  ['stream|from()@outliers()', 'no user-defined functions (UDFs)'],
  ['stream|from()|k8sAutoscale()', 'k8sAutoscale() is not supported'],
  ["stream\n|from().measurement('cpu)\n|log()\n|mean('a')", "line 2, column 21: the closing ' is missing"],
  ["stream\n|from().measurement('cpu)\n// It's high\n|log()", "line 2, column 21: the closing ' is missing"],
  ['stream|from()\n|where(lambda: "a > 1)\n|where(lambda: "b" > 1)', 'line 2, column 16: the closing " is missing'],
  ["batch|query('SELECT a\nFROM b')\n.groupBy('a)\n.fill('none')", "line 3, column 10: the closing ' is missing"],
  ['stream|from()|k8sAutoscale()', 'k8sAutoscale() is not supported'],
  ['stream|from()|ec2Autoscale()', 'ec2Autoscale() is not supported'],
  ["batch|queryFlux('x')", 'Plumbago has no Flux'],
  ["stream|from()|alert().crit(lambda: TRUE).exec('a')", 'add exec to tasks.allow'],
  ["stream|from()|alert().crit(lambda: TRUE).log('/a')", 'add log to tasks.allow'],
  [
    'stream|from()|where(lambda: sqroot("v") > 1.0)',
    'warning line 1, column 29: there is no function sqroot (did you mean sqrt?)',
  ],
  ['stream|from()|where(lambda: pow("v", 2) > 1.0)', 'warning line 1, column 29: argument 2 of pow must be a float'],
  [
    'stream|from()|where(lambda: int("v") / 2.0 > 1.0)',
    'warning line 1, column 38: cannot apply / to an int and a float',
  ],
  ['stream|from()|where(lambda: float("v"))', 'gives a float, but must give a bool'],
  ["stream|from().database('other')", 'selects nothing'],
  [
    ["var l0 = ['a']", ...Array.from({ length: 30 }, (_, i) => `var l${i + 1} = [l${i}, l${i}]`), 'stream|from()'].join(
      '\n',
    ),
    'at most 100000 items',
  ],
  ["stream|from()|alert().crit(lambda: TRUE).message('{{ .Levl }}')", 'did you mean Level?'],
  [
    'stream|from()|alert().crit(lambda: TRUE).victorOps()',
    'warning line 1, column 42: Plumbago cannot deliver to victorOps',
  ],
  ['stream|from()|alert().crit(lambda: TRUE).slack()', 'the config has no enabled slack section'],
  ['var x = 1.5e3\nstream|from()', 'e3 stands alone'],
  ['stream|from()|window()', 'blocker line 1, column 15: window(): needs .period()'],
  [query('SELECT v FROM db.autogen.m GROUP BY host'), "ignores the query's own GROUP BY"],
  [
    query('SELECT v INTO db.autogen.copy FROM db.autogen.m'),
    'blocker line 1, column 7: query(): a query cannot have INTO',
  ],
  [query('SELECT v FROM db.autogen.m; DROP DATABASE db'), 'one SELECT statement'],
  [
    query('SELECT v FROM db.autogen.m, other.autogen.m'),
    `reads "other"."autogen", which is not among the task's dbrps`,
  ],
  [query('SELECT v FROM (SELECT v FROM other.autogen.m)'), 'cannot have a subquery'],
  [query('SELECT v /1 INTO x FROM other.autogen.m --/\n FROM db.autogen.m'), 'cannot have INTO'],
  [query('SELECT v FROM db.autogen.m WHERE a = 1) OR (b = 2'), 'parentheses do not match'],
  [`stream|from()|where(lambda: ${'('.repeat(5000)}1${')'.repeat(5000)})`, 'at most 1000 operators deep'],
  [
    `var a0 = lambda: "v"\n${Array.from({ length: 40 }, (_, i) => `var a${i + 1} = lambda: a${i} + a${i}`).join('\n')}`,
    'at most 5000 parts',
  ],
  [`stream|from() //${'x'.repeat(300_000)}`, 'tasks.limits.script_bytes'],
])('explains fault %#', (script, expected) => {
  expect(findings(script).join('\n')).toContain(expected);
});

it.each([
  '\ufeffvar d = 1m0s\r\nstream|from()|shift(d)',
  query(`SELECT "into", v / 2 FROM "db"."autogen"./a;b/ WHERE s = 'INTO; SELECT' AND t =~ /'/ -- INTO\n;`),
  "stream|from()|alert().crit(lambda: TRUE).exec('a')",
])('has nothing against %j', (script) => {
  expect(findings(script, ['exec'])).toEqual([]);
});
