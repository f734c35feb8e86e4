import { getJson } from '../common/server.js';
import type { Children } from '../../answers.js';
import type { ListOption } from './option-list.js';
import type { FunctionInfo, Typing } from './syntax.js';

const MAX_SUGGESTIONS = 100;

let functions: Promise<FunctionInfo[]> | undefined;

export function listFunctions(): Promise<FunctionInfo[]> {
  functions ??= getJson<Record<string, FunctionInfo>>('functions').then(
    Object.values<FunctionInfo>,
    (error: unknown) => {
      functions = undefined;
      throw error;
    },
  );
  return functions;
}

/** Functions whose name holds `text`, those that begin with it first. */
export function functionOptions(all: readonly FunctionInfo[], text: string): ListOption<FunctionInfo>[] {
  const position = ({ name }: FunctionInfo) => name.toLowerCase().indexOf(text.toLowerCase());
  return all
    .filter((info) => position(info) >= 0)
    .sort((a, b) => Math.sign(position(a)) - Math.sign(position(b)) || a.name.localeCompare(b.name))
    .map((info) => ({
      label: info.name,
      detail: info.description.split(/\.\s/)[0]!.replaceAll('``', ''),
      value: info,
    }));
}

/** The nodes below `parent`, which may hold wildcards, whose names begin with `prefix`. */
export function listChildren(parent: string, prefix: string, limit: number, signal?: AbortSignal): Promise<Children> {
  return getJson('-/children', { parent, prefix, limit }, signal);
}

/** Each option's value is the text that replaces what was typed. */
export async function suggestionsFor(typing: Typing, signal: AbortSignal): Promise<ListOption<string>[]> {
  const { prefix } = typing;
  if (typing.kind !== 'term') {
    const query = { expr: typing.others, limit: MAX_SUGGESTIONS };
    const names = await (typing.kind === 'tag'
      ? getJson<string[]>('tags/autoComplete/tags', { ...query, tagPrefix: prefix }, signal)
      : getJson<string[]>('tags/autoComplete/values', { ...query, tag: typing.tag, valuePrefix: prefix }, signal));
    return names.map((name) => ({
      label: name,
      detail: typing.kind,
      value: typing.kind === 'tag' ? `${name}=` : name,
    }));
  }
  const head = prefix.slice(0, prefix.lastIndexOf('.') + 1);
  const [paths, all] = await Promise.all([
    // Functions are still worth offering while there is no index.
    typing.piped
      ? undefined
      : listChildren(head.slice(0, -1), prefix.slice(head.length), MAX_SUGGESTIONS, signal).catch(() => undefined),
    head === '' && (prefix !== '' || typing.piped) ? listFunctions() : [],
  ]);
  return [
    ...(paths?.children ?? []).flatMap(({ name, escaped, isLeaf, isBranch }) => [
      ...(isLeaf ? [{ label: name, detail: 'metric', value: head + escaped }] : []),
      ...(isBranch ? [{ label: `${name}.`, detail: '', value: `${head}${escaped}.` }] : []),
    ]),
    ...functionOptions(all, prefix).map((option) => ({ ...option, value: `${option.label}(` })),
  ];
}
