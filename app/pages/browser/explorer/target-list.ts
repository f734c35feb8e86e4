import { byId } from '../common/dom.js';
import { FunctionPicker } from './function-picker.js';
import { TargetEditor } from './target-editor.js';

/** An editor for each target, and never fewer than one. */
export class TargetList {
  readonly #element = byId('targets', HTMLElement);
  readonly #picker = new FunctionPicker();
  #editors: TargetEditor[] = [];

  constructor(
    private readonly onChange: (targets: string[]) => void,
    onTyping: () => void,
  ) {
    this.#element.addEventListener('input', onTyping);
    byId('add-target', HTMLButtonElement).addEventListener('click', () => this.#add('').focus());
    this.#add('');
  }

  get targets(): string[] {
    return this.#editors.map(({ text }) => text).filter(Boolean);
  }

  show(targets: readonly string[]): void {
    if (JSON.stringify(targets) === JSON.stringify(this.targets)) return;
    this.#editors = [];
    this.#element.replaceChildren();
    for (const target of targets.length > 0 ? targets : ['']) this.#add(target);
  }

  linkAlerts(urlOf: (target: string) => string): void {
    for (const editor of this.#editors) editor.alertUrl = editor.text === '' ? undefined : urlOf(editor.text);
  }

  #add(text: string): TargetEditor {
    const editor: TargetEditor = new TargetEditor(
      text,
      this.#picker,
      // An editor that is being replaced loses the focus, which would commit it.
      () => this.#editors.includes(editor) && this.onChange(this.targets),
      () => this.#remove(editor),
    );
    this.#editors.push(editor);
    this.#element.append(editor.element);
    return editor;
  }

  #remove(editor: TargetEditor): void {
    this.#editors = this.#editors.filter((other) => other !== editor);
    editor.element.remove();
    (this.#editors.at(-1) ?? this.#add('')).focus();
    this.onChange(this.targets);
  }
}
