import type { TargetCheck } from '../../answers.js';
import { element, fill, symbolButton } from '../common/dom.js';
import { LatestTask, postForm } from '../common/server.js';
import { listFunctions, suggestionsFor } from './catalog.js';
import type { FunctionPicker } from './function-picker.js';
import { OptionList } from './option-list.js';
import { readCaret, wrapped, type Call, type FunctionInfo } from './syntax.js';

const TYPING_PAUSE_MS = 60;
const CHECK_PAUSE_MS = 700;

/** One target: a field that completes what is typed and points at what is wrong. */
export class TargetEditor {
  readonly element: HTMLElement;
  readonly #input = element('textarea', {
    rows: 1,
    spellcheck: false,
    autocapitalize: 'off',
    ariaLabel: 'Target',
    placeholder: 'A path or a function',
  });
  readonly #signature = element('code', { className: 'signature' });
  readonly #problem = element('div', { className: 'failure', role: 'alert' });
  readonly #list = new OptionList<string>(this.#input, (text) => this.#complete(text));
  // Both are conveniences: when the server is down, the chart says so.
  readonly #suggesting = new LatestTask(() => this.#close());
  readonly #checking = new LatestTask(() => this.#showProblem({}));

  constructor(
    text: string,
    picker: FunctionPicker,
    private readonly onCommit: () => void,
    onRemove: () => void,
  ) {
    const input = this.#input;
    const popup = element('div', { className: 'popup' }, this.#signature, this.#list.element);
    this.element = element(
      'div',
      { className: 'target' },
      element('div', { className: 'field' }, input, popup),
      symbolButton('ƒ(x)', 'Apply a function', () => picker.open((info) => this.#apply(info))),
      symbolButton('✕', 'Remove the target', onRemove),
      this.#problem,
    );
    input.addEventListener('input', () => this.#edited());
    input.addEventListener('keydown', (event) => this.#onKey(event));
    input.addEventListener('mousedown', () => this.#close());
    input.addEventListener('blur', () => (document.hasFocus() ? this.#commit() : this.#close()));
    this.text = text;
  }

  get text(): string {
    return this.#input.value.trim();
  }

  set text(text: string) {
    this.#input.value = text;
    this.#check(0);
  }

  focus(): void {
    this.#input.focus();
  }

  #onKey(event: KeyboardEvent): void {
    if (event.isComposing) return;
    if (this.#list.handleKey(event)) {
      event.preventDefault();
    } else if (event.key === 'Enter') {
      event.preventDefault();
      this.#commit();
    } else if (event.key === ' ' && event.ctrlKey) {
      event.preventDefault();
      this.#suggest(true);
    } else if (['Escape', 'ArrowLeft', 'ArrowRight', 'Home', 'End'].includes(event.key)) {
      this.#close();
    }
  }

  #commit(): void {
    this.#close();
    this.#check(0);
    this.onCommit();
  }

  #edited(): void {
    this.#showProblem({});
    this.#check(CHECK_PAUSE_MS);
    this.#suggest(false);
  }

  #close(): void {
    this.#suggesting.cancel();
    this.#list.show([]);
    fill(this.#signature);
  }

  #suggest(asked: boolean): void {
    const { typing, call } = readCaret(this.#input.value, this.#input.selectionStart);
    const wanted = typing && (asked || typing.kind !== 'term' || typing.piped || typing.prefix !== '');
    // Until the answer comes, a quick Tab must not take an option that no longer fits.
    this.#list.narrow((value) => !!typing?.prefix && value.toLowerCase().includes(typing.prefix.toLowerCase()));
    this.#suggesting.run(
      (signal) => Promise.all([wanted ? suggestionsFor(typing, signal) : [], listFunctions()]),
      ([options, functions]) => {
        this.#list.show(options.filter(({ value }) => value !== typing?.prefix));
        fill(this.#signature, ...signatureOf(call, functions));
      },
      TYPING_PAUSE_MS,
    );
  }

  #complete(text: string): void {
    const input = this.#input;
    const { typing } = readCaret(input.value, input.selectionStart);
    if (!typing) return;
    input.setRangeText(text, typing.start, input.selectionEnd, 'end');
    this.#close();
    if (/[.(=]$/.test(text)) this.#edited();
    else if (input.value === text) this.#commit();
    else this.#check(CHECK_PAUSE_MS);
  }

  #apply(info: FunctionInfo): void {
    const { text, select } = wrapped(this.text, info);
    const complete = this.text !== '';
    this.#input.value = text;
    this.focus();
    if (complete) {
      this.#input.setSelectionRange(...select);
      this.#commit();
    } else {
      this.#input.setSelectionRange(info.name.length + 1, info.name.length + 1);
      this.#suggest(true);
    }
  }

  #check(delayMs: number): void {
    const target = this.#input.value;
    this.#checking.run(
      async (signal) => (target.trim() ? ((await postForm('-/check', { target }, signal)).json() as TargetCheck) : {}),
      (check) => {
        // While the user is still typing, an unfinished target is no fault.
        const unfinished = check.problem?.offset === target.length || this.#input.ariaExpanded === 'true';
        this.#showProblem(delayMs > 0 && unfinished ? {} : check);
      },
      delayMs,
    );
  }

  #showProblem({ problem }: TargetCheck): void {
    this.#input.ariaInvalid = String(problem !== undefined);
    fill(this.#problem, ...(problem ? [pointAt(this.#input.value, problem.offset), problem.message] : []));
  }
}

function pointAt(target: string, offset: number | undefined): HTMLElement | undefined {
  if (offset === undefined) return undefined;
  const word = /^(\w+|.)/su.exec(target.slice(offset))?.[0] ?? ' ';
  const before = (offset > 60 ? '…' : '') + target.slice(Math.max(0, offset - 60), offset);
  return element('pre', {}, before, element('mark', {}, word), target.slice(offset + word.length, offset + 60));
}

/** The parameters of the call that holds the caret, with the current one in bold. */
function signatureOf(call: Call | undefined, functions: readonly FunctionInfo[]): (Node | string)[] {
  const info = functions.find(({ name }) => name === call?.name);
  if (!call || !info) return [];
  const current = Math.min(call.argument, info.params.length - 1);
  const parameters = info.params.flatMap(({ name, required }, i) => {
    const text = required ? name : `[${name}]`;
    return [i > 0 ? ', ' : '', i === current ? element('b', {}, text) : text];
  });
  return [`${info.name}(`, ...parameters, ')'];
}
