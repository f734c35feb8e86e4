import type { Diagnostic, Position } from '../../task-answers.js';
import { byId, element, fill } from '../common/dom.js';

/** Enough of TICKscript to colour it. The server does the parsing. */
const TOKEN =
  /(?<comment>\/\/.*)|(?<string>'''[^]*?'''|'(?:\\'|[^'])*')|(?<reference>"(?:\\"|[^"])*")|(?<chain>\|\s*\w+)/g;
const WORD = /^(?:[\p{L}\p{N}_]+|'[^'\n]*'|"[^"\n]*"|.)/u;
const SEVERITY_NAMES = { error: 'Error', blocker: 'Cannot be enabled', warning: 'Warning' };

/** Where in the script a diagnostic's word lies. A mistake at the very end is shown on the last character. */
export function spanAt(script: string, { line, column }: Position): [start: number, end: number] {
  const lineStart = script.split('\n', line - 1).reduce((offset, text) => offset + text.length + 1, 0);
  const start = Math.max(0, Math.min(lineStart + column - 1, script.trimEnd().length - 1));
  return [start, start + (WORD.exec(script.slice(start))?.[0].length ?? 0)];
}

/** A textarea whose text is drawn by the element under it, with colours, line numbers and marks. */
export class ScriptEditor {
  readonly #input = byId('script', HTMLTextAreaElement);
  #diagnostics: readonly Diagnostic[] = [];

  constructor(onInput: () => void) {
    this.#input.addEventListener('input', () => {
      // The old marks' positions no longer hold.
      this.#diagnostics = [];
      this.#draw();
      onInput();
    });
  }

  get script(): string {
    return this.#input.value;
  }

  load(script: string, { readOnly = false } = {}): void {
    this.#input.value = script;
    this.#input.readOnly = readOnly;
    this.mark([]);
  }

  /** As if it were typed, so that it can be undone. */
  replace(script: string): void {
    if (script === this.script) return;
    this.#input.focus({ preventScroll: true });
    this.#input.select();
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- Nothing else adds to a textarea's undo history.
    document.execCommand('insertText', false, script);
  }

  mark(diagnostics: readonly Diagnostic[]): void {
    this.#diagnostics = diagnostics;
    this.#draw();
    this.#input.ariaInvalid = String(diagnostics.some(({ severity }) => severity === 'error'));
    const entries = diagnostics.map(({ severity, message, at }) =>
      element(
        'button',
        { type: 'button', className: severity === 'error' ? 'failure' : 'caution', onclick: () => at && this.goTo(at) },
        `${SEVERITY_NAMES[severity]}${at ? `, line ${at.line}` : ''}: ${message}`,
      ),
    );
    fill(byId('diagnostics', HTMLElement), ...entries);
  }

  goTo(at: Position): void {
    this.#input.focus({ preventScroll: true });
    this.#input.setSelectionRange(...spanAt(this.script, at));
    byId('code-lines', HTMLElement).children[at.line - 1]?.scrollIntoView({ block: 'nearest' });
  }

  #draw(): void {
    const { script } = this;
    const classes = new Array<string>(script.length).fill('');
    for (const { 0: text, index, groups = {} } of script.matchAll(TOKEN)) {
      classes.fill(
        Object.keys(groups).find((kind) => groups[kind] !== undefined)!,
        index,
        index + text.length,
      );
    }
    for (const { severity, at } of this.#diagnostics) {
      if (at) classes.fill(severity === 'error' ? 'marked-error' : 'marked-warning', ...spanAt(script, at));
    }
    const lines = [element('div')];
    for (let start = 0, end = 1; start < script.length; start = end++) {
      if (script[start] === '\n') {
        lines.push(element('div'));
        continue;
      }
      while (classes[end] === classes[start] && script[end] !== '\n') end++;
      lines.at(-1)!.append(element('span', { className: classes[start] }, script.slice(start, end)));
    }
    fill(byId('code-lines', HTMLElement), ...lines);
  }
}
