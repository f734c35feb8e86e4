import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IndexBuilder } from '../../../finder/index/build/index-builder.js';
import { oddNamesOf } from '../../../finder/index/odd-nodes.js';
import { restrictIndex } from '../../../finder/index/restricted-index.js';
import { SectionIndex } from '../../../finder/index/section-index.js';
import { Glob } from '../../../src/graphite/paths/glob.js';
import { parseTarget } from '../../../src/graphite/target/parse-target.js';

function indexOf(ports: string[]) {
  const fields = new Map([['net', [{ name: 'in', types: 1 }]]]);
  const builder = new IndexBuilder(
    { templates: ['measurement.port.field'], separator: '.', prefix: '' },
    { fields, policies: [] },
  );
  for (const port of ports) builder.add({ measurement: 'net', tags: new Map([['port', port]]) });
  return new SectionIndex(builder.finish());
}

test('a list of a tag’s values selects just those, whatever characters they have', () => {
  const rest = fc.string({ unit: fc.constantFrom(...`xy(){},'"|\\`), maxLength: 5 });
  fc.assert(
    fc.property(fc.array(rest, { minLength: 3, maxLength: 6 }), (endings) => {
      const ports = endings.map((ending, i) => `p${i}${ending}z`);
      const oddNames = oddNamesOf([indexOf(ports)]);
      for (const [node, wanted] of [
        [ports[0], 1],
        [`{${ports[0]},${ports[1]}}`, 2],
      ]) {
        const { expression, dropped } = parseTarget(`scale(net.${node}.in,2)`, 10, oddNames);
        expect([dropped, expression.args.length]).toEqual([undefined, 2]);
        const glob = new Glob(expression.args[0].pattern, oddNames);
        expect(ports.filter((port) => glob.matches(`net.${port}.in`))).toEqual(ports.slice(0, wanted));
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('text that has a meaning in Graphite keeps it', () => {
  expect(oddNamesOf([indexOf(['a', 'b', 'a,b', 'a,5', 'b)', '{a,x}', 'a,c'])]).names).toEqual(['a,c']);
});

test('a user with a scope learns nothing of the other names', async () => {
  const index = await restrictIndex(indexOf(['a,b', 'c,d']), { paths: ['net.a*.**'], tags: [] }, '');
  expect(oddNamesOf([index]).names).toEqual(['a,b']);
});
