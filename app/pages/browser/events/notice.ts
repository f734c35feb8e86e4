import { byId, element, fill, symbolButton } from '../common/dom.js';

/** A line above the list that tells how one write is going. Each write has its own, so none hides another's failure. */
export class Notice {
  readonly #element = element('div');

  /** Removes the news of writes that succeeded. */
  static clearFinished(): void {
    for (const line of byId('notices', HTMLElement).querySelectorAll('.done')) line.remove();
  }

  /** Whether a write is under way, or has failed and waits to be tried again. */
  static get isAnyOpen(): boolean {
    return byId('notices', HTMLElement).querySelector('.pending, .failure') !== null;
  }

  pending(text: string): void {
    this.#show('pending', text);
  }

  done(text: string): void {
    this.#show('done', text);
  }

  /** It stays until it is dismissed, or `retry` is chosen. */
  failed(text: string, retry: { readonly label: string; readonly run: () => void }): void {
    const onclick = () => {
      this.remove();
      retry.run();
    };
    const again = element('button', { type: 'button', onclick }, retry.label);
    this.#show(
      'failure',
      text,
      again,
      symbolButton('×', 'Dismiss', () => this.remove()),
    );
  }

  remove(): void {
    this.#element.remove();
  }

  #show(className: string, text: string, ...buttons: HTMLElement[]): void {
    const line = this.#element;
    line.className = className;
    line.ariaBusy = String(className === 'pending');
    fill(line, element('span', {}, text), ...buttons);
    if (!line.isConnected) byId('notices', HTMLElement).append(line);
  }
}
