import type { IndexReport } from '../../answers.js';
import { byId, element, fill } from '../common/dom.js';
import { getJson, messageOf } from '../common/server.js';

const POLL_MS = 2000;

/** Says why there are no metrics for as long as there are none, and resolves with their number. */
export async function waitForMetrics(onWait: () => void): Promise<number> {
  const panel = byId('index-status', HTMLElement);
  let shown = '';
  for (;;) {
    const { paths, problems } = await getJson<IndexReport>('-/status').catch((error: unknown) => ({
      paths: 0,
      problems: [{ reason: messageOf(error), advice: 'Check that the server is running, and read its log.' }],
    }));
    panel.hidden = problems.length === 0;
    if (shown !== JSON.stringify(problems)) {
      shown = JSON.stringify(problems);
      fill(
        panel,
        element('h2', {}, paths === 0 ? 'No metrics yet' : 'The list of metrics may be incomplete'),
        ...problems.flatMap(({ reason, advice }) => [
          element('p', { className: 'caution' }, reason),
          element('p', {}, ...advice.split('`').map((part, i) => (i % 2 === 1 ? element('code', {}, part) : part))),
        ]),
        paths === 0 && element('p', { className: 'muted' }, 'This page carries on by itself once there are some.'),
      );
    }
    if (paths > 0) return paths;
    onWait();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
