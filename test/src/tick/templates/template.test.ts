import { expect, it } from 'vitest';
import { Duration } from '../../../../src/tick/lambda/values.js';
import { GoMap } from '../../../../src/tick/templates/data.js';
import { GoTemplate } from '../../../../src/tick/templates/template.js';
import { GoTime } from '../../../../src/tick/templates/time-layout.js';

const DATA = new GoMap({
  F: 0.125,
  H: 2.5,
  B: 2e7,
  I: -42n,
  S: "a <b> & 'é'+",
  U: 'javascript:x y',
  T: new GoTime(1614556710120000000n),
  D: new Duration(90_500_000_000n),
});

// What Go 1.19's text/template and html/template give for the same data.
it.each([
  [
    'text',
    '{{printf "%.2f %.0f %.0f %5.1f|%-6.1f|%+.1f %06.1f" .F .H 3.5 .H .H .H .H}}',
    '0.12 2 4   2.5|2.5   |+2.5 0002.5',
  ],
  [
    'text',
    '{{printf "%e %.1e %g %.3g %G %v %8v" .B .F .B .B .B .B .F}}',
    '2.000000e+07 1.2e-01 2e+07 2e+07 2E+07 2e+07    0.125',
  ],
  [
    'text',
    '{{printf "%d %5d %-5d| %05d %x %#x %b %o %c" .I .I .I .I 255 255 5 8 65}}',
    '-42   -42 -42  | -0042 ff 0xff 101 10 A',
  ],
  [
    'text',
    '{{printf "%s|%10s|%-4.2s|%q|%x" .S "a" "abc" "a\\"\\n" "hi"}}',
    'a <b> & \'é\'+|         a|ab  |"a\\"\\n"|6869',
  ],
  ['text', '{{printf "%d %s %f" .F .I .S}}', "%!d(float64=0.125) %!s(int64=-42) %!f(string=a <b> & 'é'+)"],
  [
    'text',
    '{{printf "%d" 1 "a"}} {{printf "%d %d" 1}} {{printf "100%%"}} {{printf "%[2]d %[1]d" 1 2}}',
    '1%!(EXTRA string=a) 1 %!d(MISSING) 100% 2 1',
  ],
  ['text', '{{.B}} {{.F}} {{1e21}} {{123456.0}} {{1000000.0}} {{0.00001}}', '2e+07 0.125 1e+21 123456 1e+06 1e-05'],
  [
    'text',
    '{{.T}} {{.T.Format "Monday, 02-Jan-06 03:04:05.000 pm -07:00 Z07:00 _2 002"}}',
    '2021-02-28 23:58:30.12 +0000 UTC Sunday, 28-Feb-21 11:58:30.120 pm +00:00 Z 28 059',
  ],
  [
    'text',
    '{{.T.Weekday}} {{.T.Month}} {{.T.Hour}} {{(.T.Add .D).Unix}} {{.T.Format "5.999"}}',
    'Sunday February 23 1614556800 30.12',
  ],
  [
    'text',
    '{{.D}} {{.D.Seconds}} {{.D.Round 1000000000}} {{.D.Truncate 60000000000}} {{printf "%d %s" .D .D}}',
    '1m30.5s 90.5 1m31s 1m0s 90500000000 1m30.5s',
  ],
  ['text', 'a {{- /* c */ -}} b {{- " c " -}} d', 'ab c d'],
  [
    'text',
    '{{$x := 1}}{{if true}}{{$x = 2}}{{end}}{{$x}} {{and 0 1}} {{or 0 "z"}} {{len .S}} {{slice "abcd" 1 3}}',
    '2 0 z 13 bc',
  ],
  ['text', '{{define "t"}}<{{.}}>{{end}}{{template "t" .I}} {{println 1 "a"}}', '<-42> 1 a\n'],
  [
    'text',
    '{{urlquery .S}} {{html .S}} {{js .S}}',
    "a+%3Cb%3E+%26+%27%C3%A9%27%2B a &lt;b&gt; &amp; &#39;é&#39;+ a \\u003Cb\\u003E \\u0026 \\'é\\'+",
  ],
  [
    'html',
    '<p title="{{.S}}">{{.S}}</p>',
    '<p title="a &lt;b&gt; &amp; &#39;é&#39;&#43;">a &lt;b&gt; &amp; &#39;é&#39;&#43;</p>',
  ],
  [
    'html',
    '<a href="http://h/{{.S}}?q={{.S}}">',
    '<a href="http://h/a%20%3cb%3e%20&amp;%20%27%c3%a9%27&#43;?q=a%20%3cb%3e%20%26%20%27%c3%a9%27%2b">',
  ],
  ['html', '<a href="{{.U}}">', '<a href="#ZgotmplZ">'],
  ['html', '<td class={{.S}}>{{.Nope}}</td>', '<td class=a&#32;&lt;b&gt;&#32;&amp;&#32;&#39;é&#39;&#43;></td>'],
])('%s %s', (use, source, expected) => {
  expect(new GoTemplate(source, use).render(DATA)).toBe(expected);
});

it('keeps a value from changing the path or the query of a URL', () => {
  const data = new GoMap({ v: '../x?a=1&b#c' });
  expect(new GoTemplate('http://h/{{.v}}?q={{.v}}', 'url').render(data)).toBe(
    'http://h/.%2e/x%3fa=1&b%23c?q=../x?a=1%26b%23c',
  );
});

it('stops a template that would never end', () => {
  expect(() => new GoTemplate('{{define "a"}}{{template "a"}}{{end}}{{template "a"}}').render(DATA)).toThrow(
    'at most 20 deep',
  );
  expect(() => new GoTemplate(`${'{{range $}}'.repeat(12)}${'{{end}}'.repeat(12)}`).render(DATA)).toThrow(
    'at most 200000 steps',
  );
});
