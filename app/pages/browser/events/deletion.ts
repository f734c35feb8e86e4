import { counted } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { messageOf, ServerError } from '../common/server.js';
import { deleteEvents } from './api.js';
import { Notice } from './notice.js';

export interface DeletionListener {
  /** These events no longer exist. */
  gone(ids: readonly number[]): void;
  /** It has succeeded or failed. */
  ended(): void;
}

/** Deletes events, and reports the progress and the outcome in a notice. */
export function deleteAndReport(ids: readonly number[], listener: DeletionListener): void {
  Notice.clearFinished();
  const notice = new Notice();
  let [handled, deleted] = [0, 0];
  const request = new RequestState({
    onChange({ phase, error }) {
      if (phase !== 'failed') return;
      const rest = ids.slice(handled);
      // Only a refusal shows that nothing was deleted.
      const isRefused = error instanceof ServerError && error.status < 500;
      const outcome = `${counted(rest.length, 'event')} ${isRefused ? 'could not be' : 'may have been'} deleted`;
      const before = handled > 0 ? `Deleted ${counted(deleted, 'event')}. The other ` : '';
      const retry = { label: 'Try again', run: () => deleteAndReport(rest, listener) };
      notice.failed(`${before}${outcome}: ${messageOf(error)}`, retry);
      listener.ended();
    },
  });
  const remove = async () => {
    notice.pending(`Deleting ${counted(ids.length, 'event')}…`);
    for await (const [part, count] of deleteEvents(ids)) {
      handled += part.length;
      deleted += count;
      listener.gone(part);
      notice.pending(`Deleting ${counted(ids.length, 'event')}… ${Math.floor((100 * handled) / ids.length)}%`);
    }
  };
  request.run(remove, () => {
    const missing = ids.length - deleted;
    notice.done(
      `Deleted ${counted(deleted, 'event')}.${missing > 0 ? ` ${counted(missing, 'was', 'were')} already gone.` : ''}`,
    );
    listener.ended();
  });
}
