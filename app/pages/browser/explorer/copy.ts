import type { Login } from '../../answers.js';
import { byId, element, fill } from '../common/dom.js';
import { encode, serverUrl } from '../common/server.js';
import { renderParameters } from './results.js';
import { curlCommand, type View } from './view.js';

/** The buttons that copy the query for use elsewhere. */
export function setUpCopying(current: () => { view: View; login: Login | undefined }): void {
  const status = byId('copied', HTMLElement);
  const parameters = () => renderParameters(current().view);
  const texts = {
    curl: () => curlCommand(serverUrl('render').href, encode({ ...parameters(), format: 'json' }), current().login),
    png: () => serverUrl('render', { ...parameters(), width: 800, height: 400 }).href,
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
