import { z } from 'zod';
import { FOREIGN_KEYS } from './foreign-keys.js';
import { configSchema } from './schema.js';
import { infoOf, type ValueInfo } from './values.js';

const INTRODUCTION = `# Configuration

<!-- Generated from app/config/schema.ts by \`npm run docs:config\`. -->

One YAML file: \`--config FILE\`, else the one that \`GRAPHITE_API_CONFIG\` names, else \`/etc/graphite-api.yaml\`, else
none. Every key is optional, and InfluxGraph's \`graphite-api.yaml\` works as it is.

\`\`\`yaml
influxdb:
  url: http://localhost:8086
  db: telegraf
  pass: \${INFLUX_PASSWORD:-root}
  templates:
    - '*.cpu host.measurement.cpu.field'
    - host.measurement.field
\`\`\`

- \`\${NAME}\` in a value reads the environment, and is an error if that is not set. \`\${NAME:-text}\` has a default, and
  \`$\${NAME}\` is the text itself. Inside \`{ }\` or \`[ ]\`, put it in quotes.
- \`\${file:PATH}\` reads a file, without the white space around its text. SIGHUP reads it again, so a secret can change with no restart.
- A slip is an error with file, line and key: a wrong value, an empty file, a key that is close to a known one, or a known
  key at the wrong depth. Any other unknown key is a warning, except under \`auth\`.
- Paths are relative to the file. A duration is seconds, or a number with \`s\`, \`m\` (minutes), \`h\`, \`d\`, \`w\` or \`y\`.
- A key that is empty, \`null\` or \`None\` counts as absent, but an empty \`aggregation_functions\` means mean for every path.
  An \`auth\`, \`tls\` or \`tasks\` with nothing after it is an error, as is a key that is set twice in them.
- Where a list is wanted, a lone item will do. Numbers and switches may be quoted.
- These keys of graphite-api are ignored, with a warning: ${Object.keys(FOREIGN_KEYS)
  .map((key) => `\`${key}\``)
  .join(', ')}.
`;

function defaultOf(schema: z.ZodType): string {
  const value = schema instanceof z.ZodPrefault ? schema.def.defaultValue : undefined;
  return typeof value === 'string' && value !== '' ? `\`${value}\`` : '';
}

function tables(path: readonly string[], keys: NonNullable<ValueInfo['keys']>): string[] {
  const entries = Object.entries(keys).map(([key, schema]) => ({ key, schema, ...infoOf(schema) }));
  const rows = entries.map(
    ({ key, schema, kind }) => `| \`${key}\` | ${kind} | ${defaultOf(schema)} | ${schema.description ?? ''} |`,
  );
  const heading = path.length > 0 ? `## ${path.join('.')}` : '## Top level';
  const table = [heading, '', '| Key | Value | Default | Meaning |', '| --- | --- | --- | --- |', ...rows, ''].join(
    '\n',
  );
  return [table, ...entries.flatMap((entry) => (entry.keys ? tables([...path, entry.key], entry.keys) : []))];
}

/** The text of docs/reference/configuration.md. */
export function configReference(): string {
  return [INTRODUCTION, ...tables([], infoOf(configSchema).keys!)].join('\n');
}
