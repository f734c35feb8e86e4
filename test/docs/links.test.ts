import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { PAGES, readPage, ROOT } from './pages.js';

/** As GitHub makes them. */
const anchors = (prose) =>
  [...prose.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

it.each(PAGES)('$name links only to files and headings that exist', ({ name, prose }) => {
  const links = [...prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) => link);
  const broken = links.filter((link) => {
    const [path, anchor] = link.split('#');
    const file = path ? join(dirname(name), path) : name;
    return !existsSync(join(ROOT, file)) || (anchor && !anchors(readPage(file).prose).includes(anchor));
  });
  expect(broken).toEqual([]);
});
