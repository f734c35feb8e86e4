import type { Command, CommandGroup, Operands } from './command.js';
import { COMMANDS } from './commands.js';

type HelpRow = readonly [term: string, meaning: string];

/** One way to call a command: the command itself, or one action of a group. */
interface Form {
  readonly words: string;
  readonly summary: string;
  readonly usage: string;
  readonly rows: readonly HelpRow[];
}

function operandsUsage({ name, count }: Operands): string {
  return count === 'one' ? name : count === 'any' ? `[${name}…]` : `${name}…`;
}

function formOf(words: string, { summary, operands, options }: Command): Form {
  const spelled = Object.entries(options).map(([name, option]) => ({
    ...option,
    term: [`--${name}`, option.placeholder].filter(Boolean).join(' '),
  }));
  const usage = [
    `plumbago ${words}`,
    ...(operands ? [operandsUsage(operands)] : []),
    ...spelled.map(({ term, required }) => (required ? term : `[${term}]`)),
  ];
  const rows = spelled.map(({ term, help }): HelpRow => [term, help]);
  return { words, summary, usage: usage.join(' '), rows: operands ? [[operands.name, operands.help], ...rows] : rows };
}

function formsOf(name: string, declared: Command | CommandGroup): Form[] {
  if (!('actions' in declared)) return [formOf(name, declared)];
  return Object.entries(declared.actions).map(([action, command]) => formOf(`${name} ${action}`, command));
}

function columns(rows: readonly HelpRow[]): string {
  const width = Math.max(...rows.map(([term]) => term.length));
  return rows.map(([term, meaning]) => `  ${term.padEnd(width)}  ${meaning}`).join('\n');
}

function loadAll() {
  return Promise.all(Object.entries(COMMANDS).map(async ([name, load]) => [name, (await load()).command] as const));
}

export async function overview(): Promise<string> {
  const commands = columns((await loadAll()).map(([name, { summary }]) => [name, summary]));
  const options = columns([
    ['-h, --help', 'Show this, or a command’s options'],
    ['-V, --version', 'Show the version'],
  ]);
  return `A Graphite-API query server on InfluxDB.\n\nUsage: plumbago COMMAND [OPTIONS]\n\n${commands}\n\n${options}`;
}

export function helpFor(name: string, declared: Command | CommandGroup): string {
  return formsOf(name, declared)
    .map(({ summary, usage, rows }) => `${summary}.\n\nUsage: ${usage}\n\n${columns(rows)}`.trimEnd())
    .join('\n\n');
}

const REFERENCE_INTRODUCTION = `# Commands

<!-- Generated from the declarations in app/cli by \`npm run docs:config\`. -->

\`plumbago COMMAND --help\` prints what is below. A command exits 0 on success, 1 on a failure, and 2 on a mistake in the
command line, unless it says otherwise.
`;

/** The text of docs/reference/commands.md. */
export async function commandReference(): Promise<string> {
  const cell = (text: string): string => text.replaceAll('|', '\\|');
  const sections = (await loadAll())
    .flatMap(([name, declared]) => formsOf(name, declared))
    .map(({ words, summary, usage, rows }) => {
      const table = rows.map(([term, meaning]) => `| \`${cell(term)}\` | ${cell(meaning)} |\n`).join('');
      const heading = `## ${words}\n\n${summary}.\n\n\`\`\`text\n${usage}\n\`\`\`\n`;
      return table ? `${heading}\n| Argument | Meaning |\n| --- | --- |\n${table}` : heading;
    });
  return [REFERENCE_INTRODUCTION, ...sections].join('\n');
}
