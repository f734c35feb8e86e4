import type { Author, ShownAlert, ShownMatcher } from '../../task-answers.js';
import { type ElementContent, element } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { inStorage } from '../common/token.js';
import { actOn, addSilence } from './on-call-api.js';
import { lengthOfTime } from './elements.js';

const NAME_KEY = 'plumbago-name';
const LENGTHS = [3600, 900, 4 * 3600, 12 * 3600, 86_400, 7 * 86_400];
const MATCHER = /([^\s=!~,]+)\s*(=~|!~|!=|=)\s*(?:"([^"]*)"|([^\s,]*))/g;

/** Reads such as `host=web1 dc=~"east|west"`. */
export function parseMatchers(text: string): ShownMatcher[] {
  const matchers = [...text.matchAll(MATCHER)].map(([, name, operator, quoted, bare]) => ({
    name: name!,
    value: quoted ?? bare!,
    isRegex: operator!.endsWith('~'),
    isEqual: operator!.startsWith('='),
  }));
  if (matchers.length > 0 && /^[\s,]*$/.test(text.replace(MATCHER, ''))) return matchers;
  throw new Error('Write labels such as host=web1 dc=~"east|west"');
}

const labelled = (name: string, control: HTMLElement): HTMLElement => element('label', {}, name, control);
const textInput = (properties: Partial<HTMLInputElement>) =>
  element('input', { required: true, pattern: '.*\\S.*', autocomplete: 'off', ...properties });

export interface DialogContext {
  /** Unset if the credentials name nobody. */
  readonly user: () => string | undefined;
  /** The server's time. */
  readonly now: () => number;
  readonly done: () => void;
}

interface Question {
  readonly title: string;
  readonly detail: string;
  readonly action: string;
  readonly fields?: readonly ElementContent[];
  readonly send: (author: Author) => Promise<void>;
}

/** Asks who silences, acknowledges or clears an alert, and why. */
export class AlertDialogs {
  constructor(private readonly context: DialogContext) {}

  /** Without an alert, it asks for the labels. */
  silence(alert?: ShownAlert): void {
    const { alertname = '', id = '', ...others } = alert?.labels ?? {};
    const tags = Object.entries(others).filter(([name]) => name !== 'severity');
    const choices: [text: string, labels: Record<string, string>][] = [
      ['This alert', { alertname, id }],
      ...tags.map(([name, value]): (typeof choices)[number] => [
        `Every alert with ${name}=${value}`,
        { [name]: value },
      ]),
      [`Every alert of ${alertname}`, { alertname }],
    ];
    const extent = element('select', {}, ...choices.map(([text]) => new Option(text)));
    const typed = textInput({ placeholder: 'host=web1', autocapitalize: 'off', spellcheck: false });
    const lengths = LENGTHS.toSorted((a, b) => a - b);
    const length = element(
      'select',
      {},
      ...lengths.map((each) => new Option(lengthOfTime(each), String(each), false, each === LENGTHS[0])),
    );
    const matchers = (): ShownMatcher[] =>
      alert
        ? Object.entries(choices[extent.selectedIndex]![1]).map(([name, value]) => ({
            name,
            value,
            isRegex: false,
            isEqual: true,
          }))
        : parseMatchers(typed.value);
    this.#ask({
      title: alert ? `Silence ${alert.id}` : 'New silence',
      detail: 'Only recoveries are sent meanwhile. What still fires at the end is sent then.',
      action: 'Silence',
      fields: [alert ? labelled('What', extent) : labelled('Labels', typed), labelled('For', length)],
      send: async (author) => addSilence(matchers(), this.context.now() + Number(length.value), author),
    });
  }

  acknowledge(alert: ShownAlert): void {
    this.#ask({
      title: `Acknowledge ${alert.id}`,
      detail: 'Nobody is told of it again until it recovers or gets worse.',
      action: 'Acknowledge',
      send: (author) => actOn('acknowledge', alert, author),
    });
  }

  clear(alert: ShownAlert): void {
    this.#ask({
      title: `Clear ${alert.id}`,
      detail: 'Its receivers get an OK. It fires again if its next point says so.',
      action: 'Clear',
      send: (author) => actOn('clear', alert, author),
    });
  }

  #ask({ title, detail, action, fields = [], send }: Question): void {
    const user = this.context.user();
    const name = textInput({ value: user ?? inStorage((storage) => storage.getItem(NAME_KEY)) ?? '' });
    const comment = textInput({ autofocus: true });
    const failure = element('p', { className: 'failure', role: 'alert' });
    const submit = element('button', { className: 'primary' }, action);
    const form = element(
      'form',
      {},
      element('h2', {}, title),
      element('p', { className: 'muted' }, detail),
      ...fields,
      labelled('Why', comment),
      user === undefined && labelled('Your name', name),
      failure,
      element(
        'div',
        { className: 'row' },
        element('button', { type: 'button', onclick: () => dialog.close() }, 'Cancel'),
        submit,
      ),
    );
    const dialog = element('dialog', { className: 'question', ariaLabel: title, onclose: () => dialog.remove() }, form);
    const request = new RequestState({ busy: form, failure, onChange: ({ pending }) => (submit.disabled = pending) });
    form.onsubmit = (submission) => {
      submission.preventDefault();
      if (user === undefined) inStorage((storage) => storage.setItem(NAME_KEY, name.value));
      request.run(
        () => send({ createdBy: name.value.trim(), comment: comment.value.trim() }),
        () => {
          dialog.close();
          this.context.done();
        },
      );
    };
    document.body.append(dialog);
    dialog.showModal();
  }
}
