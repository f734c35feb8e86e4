import { prefixNodes } from './index/build/index-builder.js';
import type { SectionSettings } from './settings.js';

/** What each section is called in messages and metrics: its prefix and database, and its position if those repeat. */
export function sectionNames(sections: readonly SectionSettings[]): string[] {
  const names = sections.map(({ prefix, connection: { db } }) => {
    const nodes = prefixNodes(prefix).join('.');
    return nodes ? `${nodes} (${db})` : db;
  });
  return names.map((name, i) => (names.indexOf(name) === names.lastIndexOf(name) ? name : `${name} #${i + 1}`));
}
