import type { TargetCheck } from '../../answers.js';
import { element, fill, symbolButton } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { postForm } from '../common/server.js';
import { listFunctions, suggestionsFor } from './catalog.js';
import type { FunctionPicker } from './function-picker.js';
import { outsidePress } from './mouse-press.js';
import { OptionList } from './option-list.js';
import { completed, readCaret, type TypedCall, type FunctionInfo } from './syntax.js';
import { wrapped } from './wrap-target.js';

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
  readonly #alert = element('a', { className: 'alert-link' }, 'Alert on this');
  // Both are conveniences: when the server is down, the chart says so.
  readonly #suggesting = new RequestState({ onChange: ({ phase }) => phase === 'failed' && this.#close() });
  readonly #checking = new RequestState({ onChange: ({ phase }) => phase === 'failed' && this.#showProblem({}) });
  /** What had been typed when the options on show were asked for. */
  #offeredFor = '';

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
      this.#alert,
      // The second click of a double click lands on the next target's button, which has moved up.
      symbolButton('✕', 'Remove the target', ({ detail }) => detail <= 1 && onRemove()),
      this.#problem,
    );
    input.addEventListener('input', () => this.#edited());
    input.addEventListener('keydown', (event) => this.#onKey(event));
    input.addEventListener('mousedown', () => this.#close());
    input.addEventListener('blur', () => {
      this.#close();
      if (document.hasFocus()) outsidePress(() => this.#commit());
    });
    this.text = text;
  }

  get text(): string {
    return this.#input.value.trim();
  }

  set text(text: string) {
    this.#input.value = text;
    this.#check(0);
  }

  set alertUrl(url: string | undefined) {
    if (url === undefined) this.#alert.removeAttribute('href');
    else this.#alert.href = url;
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
    const prefix = typing?.prefix ?? '';
    // Until the answer comes, a quick Tab must not take an option that no longer fits.
    const isLonger = prefix !== '' && prefix.startsWith(this.#offeredFor);
    this.#list.narrow((value) => isLonger && value.toLowerCase().includes(prefix.toLowerCase()));
    this.#suggesting.run(
      (signal) => Promise.all([wanted ? suggestionsFor(typing, signal) : [], listFunctions()]),
      ([options, functions]) => {
        // What is complete already comes first, so that Tab keeps it. Alone, it needs no list.
        const exact = options.filter(({ value }) => value === prefix);
        const others = options.filter(({ value }) => value !== prefix);
        this.#offeredFor = prefix;
        this.#list.show(others.length > 0 ? [...exact, ...others] : []);
        fill(this.#signature, ...signatureOf(call, functions));
      },
      { delayMs: TYPING_PAUSE_MS },
    );
  }

  #complete(option: string): void {
    const input = this.#input;
    const { text, caret, isOpen } = completed(input.value, input.selectionStart, option);
    input.value = text;
    input.setSelectionRange(caret, caret);
    this.#close();
    if (isOpen) this.#edited();
    else if (readCaret(text, caret).call === undefined) this.#commit();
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
      { delayMs },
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
function signatureOf(call: TypedCall | undefined, functions: readonly FunctionInfo[]): (Node | string)[] {
  const info = functions.find(({ name }) => name === call?.name);
  if (!call || !info) return [];
  const current = Math.min(call.argument, info.params.length - 1);
  const parameters = info.params.flatMap(({ name, required }, i) => {
    const text = required ? name : `[${name}]`;
    return [i > 0 ? ', ' : '', i === current ? element('b', {}, text) : text];
  });
  return [`${info.name}(`, ...parameters, ')'];
}
