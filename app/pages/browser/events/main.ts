import type { IndexReport } from '../../answers.js';
import { confirmDelete } from '../common/confirm.js';
import { byId, counted } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { getJson, messageOf, serverUrl } from '../common/server.js';
import { setUpTheme } from '../common/theme.js';
import type { EventPage } from '../../answers.js';
import { loadIds, loadPage, loadTotal } from './api.js';
import { deleteAndReport } from './deletion.js';
import { EventEditor } from './editor.js';
import { describeFilter, type Filter, FilterForm, filterFrom } from './filter.js';
import { EventList } from './list.js';
import { Notice } from './notice.js';

// The filter and the page number live in the URL, and everything shown follows from it.

const node = (id: string) => byId(id, HTMLElement);
const button = (id: string) => byId(id, HTMLButtonElement);

let filter: Filter = {};
let pageNumber = 1;
/** Unset until the present filter's answer has come. */
let page: EventPage | undefined;
let total: number | undefined;

const loading = new RequestState({
  busy: node('events'),
  failure: node('failure'),
  retry: () => load(),
  onChange({ phase }) {
    // Old rows would pass for the answer.
    if (phase === 'failed') showPage(undefined);
    else render();
  },
});
const counting = new RequestState({ onChange: render });
const pruning = new RequestState({ onChange: render });
const collecting = new RequestState({ failure: node('collect-failure'), onChange: render });

const form = new FilterForm((chosen) => go(chosen, 1));
const editor = new EventEditor(reload);
const list: EventList = new EventList({
  edit: (event) => editor.open(event),
  filterBy(tags) {
    go({ ...filter, tags }, 1);
    node('filter-tags').focus();
  },
  selectionChanged: render,
});

function render(): void {
  const count = page?.events.length ?? 0;
  const ticked = list.selected.length;
  const isFiltered = describeFilter(filter) !== '';
  const isCurrent = loading.phase === 'done' && page !== undefined;
  button('delete').disabled = ticked === 0 || !isCurrent || pruning.pending;
  button('delete').textContent = ticked === 0 ? 'Delete selected' : `Delete ${ticked} selected`;
  const mayHaveOwn = page !== undefined && (page.hasMore || page.start > 0 || page.events.some(({ id }) => id > 0));
  // With no filter, it is offered only to someone who has just ticked a whole page.
  button('delete-all').hidden = !mayHaveOwn || !(isFiltered || list.isPageTicked);
  button('delete-all').disabled = !isCurrent || collecting.pending;
  button('delete-all').textContent = total === undefined ? 'Delete all' : `Delete all ${total.toLocaleString('en')}`;
  node('total').textContent = totalText();
  node('retry').hidden = loading.phase !== 'failed';
  node('reversed').hidden = !page?.isReversed;

  const example = `curl ${serverUrl('events/').href} -d '{"what": "Deployed v2", "tags": "deploy"}'`;
  const none = isFiltered ? 'No event matches.' : 'No events yet. Add one here, or from a script:';
  node('empty').hidden = count > 0 || loading.phase === 'failed';
  node('empty-text').textContent = page ? none : 'Loading…';
  node('empty-command').textContent = page && !isFiltered ? example : '';

  node('pages').hidden = !page || (page.start === 0 && !page.hasMore);
  if (!page) return;
  const ofTotal = total === undefined ? '' : ` of ${total.toLocaleString('en')}`;
  node('position').textContent = `Events ${page.start + 1} to ${page.start + count}${ofTotal}`;
  const [newer, older, focused] = [button('newer'), button('older'), document.activeElement];
  newer.disabled = page.start === 0;
  older.disabled = !page.hasMore;
  if (focused === older && older.disabled) newer.focus({ preventScroll: true });
  if (focused === newer && newer.disabled) older.focus({ preventScroll: true });
}

function totalText(): string {
  if (!page?.events.length) return '';
  if (total !== undefined) return counted(total, 'event');
  return counting.phase === 'failed' ? `Not counted: ${messageOf(counting.error)}` : 'Counting…';
}

function showPage(shown: EventPage | undefined): void {
  page = shown;
  list.show(shown?.events ?? []);
}

function load(then?: () => void): void {
  counting.cancel();
  pruning.cancel();
  loading.run(
    (signal) => loadPage(filter, pageNumber, signal),
    (loaded) => {
      if (loaded.events.length === 0 && loaded.start > 0) {
        pageNumber = 1;
        history.replaceState(null, '', addressOf(filter, 1));
        load(then);
        return;
      }
      // The last page gives the total for free. Otherwise every match must be read, so the rows do not wait for it.
      if (!loaded.hasMore) total = loaded.start + loaded.events.length;
      showPage(loaded);
      if (total === undefined) countMatches();
      untickStrays(loaded);
      then?.();
    },
  );
}

/** An edit, ours or another's, may have taken a ticked event out of the filter. */
function untickStrays({ events, start, hasMore }: EventPage): void {
  const keepOnly = (ids: readonly number[]): void => {
    const matching = new Set(ids);
    list.untick(list.selected.filter((id) => !matching.has(id)));
  };
  const shown = events.map(({ id }) => id);
  if ((start === 0 && !hasMore) || list.selected.every((id) => shown.includes(id))) keepOnly(shown);
  else pruning.run((signal) => loadIds(filter, signal), keepOnly);
}

function countMatches(): void {
  counting.run(
    (signal) => loadTotal(filter, signal),
    (count) => {
      total = count;
      render();
    },
  );
}

function reload(id?: number): void {
  total = undefined;
  load(() => restoreFocus(id));
}

/** When the element that had the keyboard has gone, the edited row gets it, or else Add. */
function restoreFocus(id: number | undefined): void {
  const { activeElement } = document;
  if (activeElement !== document.body && activeElement?.checkVisibility() && !activeElement.matches(':disabled'))
    return;
  (document.getElementById(`edit-${id}`) ?? button('add')).focus({ preventScroll: true });
}

function addressOf(chosen: Filter, number: number): string {
  const query = new URLSearchParams({ ...chosen, ...(number > 1 && { page: String(number) }) }).toString();
  return query ? `?${query}` : './';
}

function go(chosen: Filter, number: number): void {
  history.pushState(null, '', addressOf(chosen, number));
  if (chosen !== filter) total = undefined;
  Notice.clearFinished();
  followAddress(() => scrollTo({ top: 0 }));
}

function followAddress(then?: () => void): void {
  const parameters = new URLSearchParams(location.search);
  const isSameFilter = addressOf(filterFrom(parameters), 1) === addressOf(filter, 1);
  filter = filterFrom(parameters);
  pageNumber = Number(parameters.get('page') ?? 1);
  form.show(filter);
  if (!isSameFilter) {
    // Nothing of the old filter may be left to choose or delete.
    total = undefined;
    collecting.cancel();
    list.untick(list.selected);
    showPage(undefined);
  }
  load(then);
}

function askAndDelete(ids: readonly number[], detail = ''): void {
  const listener = { gone: (gone: readonly number[]) => list.untick(gone), ended: () => reload() };
  const question = `Delete ${counted(ids.length, 'event')}?`;
  confirmDelete(question, () => deleteAndReport(ids, listener), `${detail} This cannot be undone.`);
}

/** The ids are read before asking, so exactly the number that was confirmed is deleted, whatever is added meanwhile. */
function deleteAll(): void {
  const description = describeFilter(filter);
  const collect = async (signal: AbortSignal) => {
    const ids = await loadIds(filter, signal);
    if (!ids.some((id) => id > 0)) throw new Error('None of these events can be deleted: they are read-only, or gone.');
    return ids;
  };
  collecting.run(collect, (ids) => {
    const own = ids.filter((id) => id > 0);
    const kept = own.length < ids.length ? `, except ${counted(ids.length - own.length, 'read-only event')}` : '';
    askAndDelete(own, `That is every event ${description || 'there is'}${kept}.`);
  });
}

setUpTheme(button('theme'));
button('add').onclick = () => editor.open();
button('retry').onclick = () => reload();
button('newer').onclick = () => go(filter, pageNumber - 1);
button('older').onclick = () => go(filter, pageNumber + 1);
button('delete-all').onclick = deleteAll;
button('delete').onclick = () => {
  const { selected } = list;
  const elsewhere = selected.filter((id) => !page?.events.some((event) => event.id === id)).length;
  askAndDelete(selected, elsewhere > 0 ? `${counted(elsewhere, 'of them is', 'of them are')} not on this page.` : '');
};
addEventListener('beforeunload', (event) => {
  if (Notice.isAnyOpen || editor.hasUnsaved) event.preventDefault();
});
new RequestState().run(
  (signal) => getJson<IndexReport>('-/status', {}, signal),
  ({ may }) => {
    document.body.classList.toggle('without-adding', may?.addEvents === false);
    document.body.classList.toggle('without-editing', may?.editEvents === false);
  },
);
addEventListener('popstate', () => followAddress());
followAddress();
