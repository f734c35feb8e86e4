import type { Login } from '../../answers.js';
import { byId, element, fill } from '../common/dom.js';
import { encode, serverUrl } from '../common/server.js';
import { type Line, renderParameters } from './results.js';
import { pictureParameters, shownTargets } from './shown-targets.js';
import { curlCommand, type View } from './view.js';

interface Shown {
  readonly view: View;
  readonly lines: readonly Line[];
  readonly isHidden: readonly boolean[];
  readonly mostBands: number;
  readonly login: Login | undefined;
}

/** The buttons that copy what is shown, for use elsewhere. */
export function setUpCopying(current: () => Shown): void {
  const status = byId('copied', HTMLElement);
  const parameters = () => {
    const { view, lines, isHidden } = current();
    return { ...renderParameters(view), target: shownTargets(view.targets, lines, isHidden) };
  };
  const picture = () => {
    const { view, lines, isHidden, mostBands } = current();
    return pictureParameters(view.targets, lines, isHidden, mostBands);
  };
  const texts = {
    curl: () => curlCommand(serverUrl('render').href, encode({ ...parameters(), format: 'json' }), current().login),
    png: () => serverUrl('render', { ...parameters(), ...picture() }).href,
    csv: () => serverUrl('render', { ...parameters(), format: 'csv' }).href,
  };
  async function copy(text: string): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      const done = element('span', {}, 'Copied');
      fill(status, done);
      setTimeout(() => done.remove(), 2000);
    } catch {
      // Browsers keep the clipboard from pages served over plain HTTP.
      const field = element('input', { value: text, readOnly: true, ariaLabel: 'Text to copy' });
      field.addEventListener('blur', () => setTimeout(() => field.parentElement?.remove()));
      fill(status, element('label', {}, 'Copy this: ', field));
      field.focus();
      field.select();
    }
  }
  for (const [name, text] of Object.entries(texts)) {
    byId(`copy-${name}`, HTMLButtonElement).addEventListener('click', () => void copy(text()));
  }
}
