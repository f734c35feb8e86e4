import { ConfigError } from '../yaml-source.js';

export interface IniValue {
  readonly text: string;
  /** `file:line`. */
  readonly place: string;
}

export interface IniSection {
  readonly name: string;
  readonly place: string;
  /** By key in lower case, with those of `[DEFAULT]`. */
  readonly values: ReadonlyMap<string, IniValue>;
  /** Whether anything follows the header's `]`. */
  readonly hasTextAfterHeader: boolean;
}

const DEFAULTS = 'DEFAULT';

/** Reads the dialect of Python's configparser, in which only a whole line is a comment. */
export function parseIni(text: string, file: string): IniSection[] {
  const sections: (IniSection & { values: Map<string, IniValue> })[] = [];
  let last: { key: string; indent: number } | undefined;
  for (const [i, raw] of text.split(/\r\n?|\n/).entries()) {
    const line = raw.trim();
    if (line === '' || /^[#;]/.test(line)) continue;
    const place = `${file}:${i + 1}`;
    const indent = raw.search(/\S/);
    const section = sections.at(-1);
    const [, name, afterHeader] = /^\[([^\]]+)\](.*)$/.exec(line) ?? [];
    const separator = line.search(/[=:]/);
    const key = line.slice(0, Math.max(separator, 0)).trim().toLowerCase();
    // A deeper indent continues a value, unless the line is plainly a setting or a header that was indented by mistake.
    const standsAlone = afterHeader === '' || /^[a-z_]+$/.test(key);
    if (section && last && indent > last.indent && !standsAlone) {
      const start = section.values.get(last.key)!;
      section.values.set(last.key, { ...start, text: `${start.text}\n${line}`.trim() });
    } else if (name !== undefined) {
      const earlier = sections.find((each) => each.name === name);
      if (earlier) throw new ConfigError(`${place}: [${name}] is also at ${earlier.place}. Rename one of them`);
      sections.push({ name, place, values: new Map(), hasTextAfterHeader: afterHeader !== '' });
      last = undefined;
    } else if (key === '') {
      throw new ConfigError(`${place}: expected [name] or key = value`);
    } else if (!section) {
      throw new ConfigError(`${place}: a [name] line must come before the first setting`);
    } else if (section.values.has(key)) {
      throw new ConfigError(`${place}: ${key} is set twice in [${section.name}]`);
    } else {
      section.values.set(key, {
        text: line
          .slice(separator + 1)
          .trim()
          .replaceAll('%%', '%'),
        place,
      });
      last = { key, indent };
    }
  }
  const defaults = sections.find(({ name }) => name === DEFAULTS)?.values ?? [];
  return sections.map((section) => ({ ...section, values: new Map([...defaults, ...section.values]) }));
}
