import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';

/** Runs the check on a tree that has just these imports, each written `file > file`. */
function check(imports: string[]) {
  const root = mkdtempSync(join(tmpdir(), 'plumbago-imports-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const append = (file, text) => {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), text, { flag: 'a' });
  };
  for (const folder of ['app', 'finder', 'src']) mkdirSync(join(root, folder));
  append('tsconfig.json', '{}');
  for (const [from, to] of imports.map((text) => text.split(' > '))) {
    append(`${from}.ts`, `import type {} from './${relative(dirname(from), to)}.js';\n`);
    append(`${to}.ts`, '\n');
  }
  const script = join(import.meta.dirname, '../../scripts/check-imports.mjs');
  return spawnSync(process.execPath, [script], { cwd: root, encoding: 'utf8' });
}

it('passes imports that run one way', () => {
  expect(check(['app/a > finder/b/index', 'finder/b/index > finder/c/y', 'finder/c/y > src/base/z']).status).toBe(0);
});

it('fails on an import that passes by the index file of a folder of finder/', () => {
  expect(check(['app/a > finder/b/x']).stdout).toContain('app-uses-finder-through-index-files');
});

it('fails on a cycle between folders at any depth, though no files form one', () => {
  const { status, stdout } = check([
    'finder/a/x/one > finder/b/y/two',
    'finder/b/z/three > finder/a/w/four',
    'src/g/f/one > src/g/shapes',
    'src/g/shapes > src/g/f/two',
  ]);
  expect(status).toBe(1);
  expect(stdout).toContain('no-folder-cycles: finder/a → finder/b → finder/a');
  expect(stdout).toContain('no-folder-cycles: src/g/f → src/g/shapes.ts → src/g/f');
});

it('fails on an import against the layers, or between the two languages', () => {
  const { status, stdout } = check(['src/graphite/a > src/tick/b', 'src/base/c > src/tick/b', 'finder/d > app/e']);
  expect(status).toBe(1);
  for (const rule of ['languages-stay-apart', 'base-knows-no-language', 'finder-knows-no-app'])
    expect(stdout).toContain(rule);
});
