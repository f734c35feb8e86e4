import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { COMMANDS } from '../../app/cli/commands.js';
import { parseArguments } from '../../app/cli/parse-arguments.js';
import { PAGES } from './pages.js';

/** What follows `plumbago` in each shell example, up to any pipe, redirection or comment. */
const LINES = PAGES.flatMap(({ blocks }) => blocks)
  .filter(({ language }) => language === 'sh')
  .flatMap(({ place, code }) =>
    [...code.replaceAll('\\\n', ' ').matchAll(/(?:^| )plumbago (\w(?:'[^']*'|[^'|>;&#\n])*)/gm)].map(([, line]) => ({
      place,
      line,
    })),
  );

const wordsOf = (line: string): string[] =>
  execFileSync('sh', ['-fc', `printf '%s\\n' ${line}`], { encoding: 'utf8' })
    .trimEnd()
    .split('\n');

async function parse(line: string) {
  const [name, ...args] = wordsOf(line);
  return parseArguments(name, (await COMMANDS[name]()).command, args);
}

it('finds the examples', () => {
  expect(LINES.length).toBeGreaterThan(20);
});

it.each(LINES)('the command at $place is understood: $line', async ({ line }) => {
  await expect(parse(line)).resolves.toHaveProperty('command');
});

it.each(['tasks test a.tick --from -1d', 'tasks --from -1d test a.tick'])(
  '%s takes an offset, although --from is a URL to tasks import',
  async (line) => {
    expect(await parse(line)).toMatchObject({ values: { from: '-1d' }, operands: ['a.tick'] });
  },
);
