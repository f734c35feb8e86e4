import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

const FENCE = /^( *)```(\w*)\n([^]*?)^ *```$/gm;

export function readPage(name: string) {
  const text = readFileSync(join(ROOT, name), 'utf8');
  const blocks = [...text.matchAll(FENCE)].map(({ 1: indent, 2: language, 3: code, index }) => ({
    place: `${name}:${text.slice(0, index).split('\n').length}`,
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
  return { name, blocks, prose: text.replace(FENCE, '') };
}

const manual = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));

export const PAGES = ['README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', ...manual.map((name) => `docs/${name}`)].map(
  readPage,
);
