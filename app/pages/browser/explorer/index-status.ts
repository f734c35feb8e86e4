import type { IndexReport, Login } from '../../answers.js';
import { byId, element, fill } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { getJson, messageOf } from '../common/server.js';

const POLL_MS = 5000;
const POLL_MS_IN_TROUBLE = 2000;

/** Watches the server's index for as long as the page is open, and says why metrics are missing while any are. */
export class IndexStatus {
  readonly #panel = byId('index-status', HTMLElement);
  readonly #request = new RequestState({
    onChange: ({ phase, error }) => {
      if (phase !== 'failed') return;
      const problem = { reason: messageOf(error), advice: 'Check that the server is running, and read its log.' };
      this.#show({ ...this.#report, problems: [problem] });
    },
  });
  #report: IndexReport = { paths: 0, problems: [] };
  #timer: number | undefined;

  /** `onChange` is called when the number of metrics or a problem has changed. */
  constructor(private readonly onChange: (report: IndexReport) => void) {
    document.addEventListener('visibilitychange', () => this.poll());
  }

  get login(): Login | undefined {
    return this.#report.login;
  }

  poll(): void {
    clearTimeout(this.#timer);
    if (document.hidden) return;
    this.#request.run(
      (signal) => getJson<IndexReport>('-/status', {}, signal),
      (report) => this.#show(report),
    );
  }

  #show(report: IndexReport): void {
    const { paths, problems } = report;
    this.#timer = setTimeout(() => this.poll(), problems.length > 0 ? POLL_MS_IN_TROUBLE : POLL_MS);
    if (JSON.stringify(report) === JSON.stringify(this.#report)) return;
    this.#report = report;
    this.#panel.hidden = problems.length === 0;
    fill(
      this.#panel,
      element('h2', {}, paths === 0 ? 'No metrics yet' : 'The list of metrics may be incomplete'),
      ...problems.flatMap(({ reason, advice }) => [
        element('p', { className: 'caution' }, reason),
        element('p', {}, ...advice.split('`').map((part, i) => (i % 2 === 1 ? element('code', {}, part) : part))),
      ]),
      element('p', { className: 'muted' }, 'This page keeps checking, and carries on by itself.'),
    );
    this.onChange(report);
  }
}
