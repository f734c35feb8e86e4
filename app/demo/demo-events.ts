import type { EventContent } from '../../finder/events/index.js';
import type { Seconds } from '../../src/base/time.js';
import { INCIDENT } from './demo-data.js';

/** Around each incident in the demo's metrics: the deploy that caused it, its rollback, and the fixed release. */
export function demoEvents(from: Seconds, until: Seconds): EventContent[] {
  const events: EventContent[] = [];
  for (let n = Math.floor(from / INCIDENT.every); n * INCIDENT.every <= until; n++) {
    const when = n * INCIDENT.every;
    const version = (patch: number, minor = n): string => `4.${minor % 100}.${patch}`;
    events.push(
      { when, what: `Deployed shop ${version(0)}`, tags: ['deploy', 'shop', 'web02'], data: 'Canary on web02.' },
      {
        when: when + INCIDENT.length,
        what: `Rolled shop back to ${version(1, n - 1)}`,
        tags: ['rollback', 'shop', 'web02'],
        data: 'web02 ran out of database connections.\nCheckout took three times as long.',
      },
      { when: when + 3 * 3600, what: `Deployed shop ${version(1)}`, tags: ['deploy', 'shop'], data: '' },
    );
  }
  return events.filter(({ when }) => when >= from && when <= until);
}
