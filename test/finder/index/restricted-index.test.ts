import fc from 'fast-check';
import { expect, it } from 'vitest';
import { allLeaves } from '../../../finder/index/all-paths.js';
import { IndexBuilder } from '../../../finder/index/build/index-builder.js';
import { searchPaths } from '../../../finder/index/path-search.js';
import { restrictIndex } from '../../../finder/index/restricted-index.js';
import { SectionIndex } from '../../../finder/index/section-index.js';
import { TagSearch } from '../../../finder/index/tag-search.js';
import { Budget } from '../../../src/base/budget.js';
import { Glob } from '../../../src/graphite/paths/glob.js';

const letter = fc.constantFrom('a', 'b', 'c');
const series = fc.record({ measurement: fc.constantFrom('a', 'b', 'a.b'), team: letter, host: letter });
const glob = fc.array(fc.constantFrom('a', 'b', '*', '**', '{a,c}'), { minLength: 1, maxLength: 4 });
const rule = fc.record({
  paths: fc.array(
    glob.map((nodes) => nodes.join('.')),
    { maxLength: 2 },
  ),
  tags: fc.uniqueArray(fc.tuple(fc.constantFrom('team', 'host', 'none'), fc.array(letter, { maxLength: 2 })), {
    maxLength: 2,
  }),
});
const templates = fc.subarray(['a.* team.measurement.field*', 'host.team.measurement*', 'measurement.host.field']);
const FIELDS = ['a', 'b.c', 'value'].map((name) => ({ name, types: 1 }));

/** Each path with each series and field that it has, as [path, series, field]. */
const leavesOf = (index: SectionIndex) =>
  [...allLeaves([index])].flatMap(({ path, hits }) => hits.map(({ series, field }) => [path, series, field] as const));
const sorted = (rows: readonly (readonly unknown[])[]) => [...new Set(rows.map(String))].sort();

it('shows exactly the leaves, branches and tagged series that filtering the whole index gives', async () => {
  let visibleInAll = 0;
  const property = fc.asyncProperty(
    fc.array(series, { maxLength: 12 }),
    templates,
    rule,
    async (all, templates, rule) => {
      const fields = new Map(all.map(({ measurement }) => [measurement, FIELDS]));
      const builder = new IndexBuilder({ templates, separator: '.', prefix: '' }, { fields, policies: [] });
      for (const { measurement, host, team } of all)
        builder.add({ measurement, tags: new Map(Object.entries({ host, team })) });
      const whole = new SectionIndex(builder.finish());
      const restricted = await restrictIndex(whole, rule, '');

      const hasTags = (series: number) =>
        rule.tags.length > 0 &&
        rule.tags.every(([tag, values]) => values.some((value) => whole.tags(series).get(tag) === value));
      const expected = leavesOf(whole).filter(
        ([path, series]) => hasTags(series) || rule.paths.some((pattern) => new Glob(pattern).matches(path)),
      );
      visibleInAll += expected.length;
      expect(sorted(leavesOf(restricted))).toEqual(sorted(expected));

      const nodes: string[][] = [];
      await searchPaths(restricted, new Glob('**'), new Budget(), ({ path }) => nodes.push([path]));
      const ancestors = expected.flatMap(([path]) =>
        path.split('.').map((_, i, parts) => [parts.slice(0, i + 1).join('.')]),
      );
      expect(sorted(nodes)).toEqual(sorted(ancestors));

      const tagged = async (index: SectionIndex) => {
        const found: number[][] = [];
        await new TagSearch(index, [], new Budget()).forEach((series, names) =>
          found.push(...names.map(({ field }) => [series, field])),
        );
        return found;
      };
      const hasPath = ([series, field]: number[]) => expected.some((leaf) => leaf[1] === series && leaf[2] === field);
      expect(sorted(await tagged(restricted))).toEqual(
        sorted((await tagged(whole)).filter((hit) => hasTags(hit[0]) || hasPath(hit))),
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
  expect(visibleInAll).toBeGreaterThan(500);
});
