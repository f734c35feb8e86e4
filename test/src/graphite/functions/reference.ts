import { readFileSync } from 'node:fs';
import { BUILT_INS } from '../../../../src/graphite/functions/built-ins.js';
import type { FunctionDefinition } from '../../../../src/graphite/functions/api/definition.js';
import { signatureOf } from '../../../../src/graphite/functions/registry.js';

/** graphite-web's own /functions. */
export const GRAPHITE = JSON.parse(
  readFileSync(new URL('../../../conformance/functions.json', import.meta.url), 'utf8'),
);

const INTRODUCTION = `# Functions

<!-- Generated from the declarations in src/graphite/functions. Update it with: npx vitest run test/src/graphite/functions/declarations -u -->

Every function of graphite-web, and some extensions, most of them from carbonapi. [Differences](differences.md) lists where answers differ
from graphite-web's, and [Custom functions](custom-functions.md) shows how to add your own.

- \`f(a, b)\` can be written \`a|f(b)\`, and any argument can be given by name. \`None\` stands for one that is left out.
- An **aggregation** (\`func\`, \`callback\`) is \`average\` (\`avg\`), \`avg_zero\`, \`count\`, \`diff\`, \`last\` (\`current\`), \`max\`,
  \`median\`, \`min\`, \`multiply\`, \`range\` (\`rangeOf\`), \`stddev\` or \`sum\` (\`total\`).
- An **interval** is quoted, with the units \`s\`, \`min\`, \`h\`, \`d\`, \`w\`, \`mon\` (30 days) and \`y\` (365 days): \`"1h30min"\`.
- \`template(servers.$host.cpu.user, host="web01")\` fills in \`$name\` and \`$1\`. The request's \`template[name]\` overrides it.
- Series with different steps are consolidated to the least common multiple before they are combined.`;

const marked = (name: string) => (name in GRAPHITE ? `\`${name}\`` : `\`${name}\` (extension)`);

function section(definition: FunctionDefinition): string[] {
  const { name, aliases, doc, examples = [], extension } = definition;
  return [
    `### ${name}`,
    `\`${signatureOf(name, definition)}\`${extension ? ' (extension)' : ''}`,
    doc.replaceAll('``', '`'),
    ...(aliases ? [`Also called ${aliases.map(marked).join(' and ')}.`] : []),
    ['```text', ...examples, '```'].join('\n'),
  ];
}

/** The text of docs/reference/functions.md. */
export function referencePage(): string {
  const byStep = (isListed: (definition: FunctionDefinition) => boolean) =>
    BUILT_INS.filter(isListed)
      .map(({ name }) => `[${name}](#${name.toLowerCase()})`)
      .sort()
      .join(', ');
  const sorted = BUILT_INS.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const groups = [...new Set(sorted.map(({ group }) => group))].sort().flatMap((title) => {
    const members = sorted.filter(({ group }) => group === title);
    const links = members.map(({ name }) => `[${name}](#${name.toLowerCase()})`).join(', ');
    return [`## ${title} functions`, links, ...members.flatMap(section)];
  });
  const definedByStep = [
    '## Functions that are defined by step',
    'These work on the values that are drawn, one for each step. Every other function [sees the stored points](series.md).',
    byStep((definition) => definition.byStep === true),
    `With a window that is counted in points, or one that takes a mean or a median: ${byStep((definition) => typeof definition.byStep === 'function')}`,
  ];
  return `${[INTRODUCTION, ...definedByStep, ...groups].join('\n\n')}\n`;
}
