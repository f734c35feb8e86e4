import { byId, counted } from '../common/dom.js';
import { getJson, LatestTask, messageOf, serverUrl } from '../common/server.js';
import { setUpTheme } from '../common/theme.js';
import { timeForInput, timeFromInput } from '../explorer/format.js';
import { deleteEvents, type EventPage } from './api.js';
import { setUpEditor } from './editor.js';
import { EventList } from './list.js';

// The filter and the page number live in the URL, and everything shown follows from it.

const part = (id: string) => byId(id, HTMLElement);
const button = (id: string) => byId(id, HTMLButtonElement);
const input = (name: string) => byId(`filter-${name}`, HTMLInputElement);
const set = byId('filter-set', HTMLSelectElement);
const confirmation = byId('confirm', HTMLDialogElement);

const view = () => new URLSearchParams(location.search);
const pageNumber = () => Number(view().get('page') ?? 1);

const loading = new LatestTask((error) => {
  // Old rows would pass for the answer.
  list.show([]);
  part('empty').hidden = part('pages').hidden = true;
  part('failure').textContent = messageOf(error);
});

const openEditor = setUpEditor((edited) => {
  part('notice').textContent = edited ? 'Saved.' : 'Added.';
  load(() => (edited && list.focus(edited.id)) ?? false);
});

const list = new EventList({
  edit: openEditor,
  filterBy(tag) {
    input('tags').value = tag;
    input('tags').focus();
    applyFilter();
  },
  selectionChanged(count) {
    button('delete').disabled = count === 0;
    button('delete').textContent = count === 0 ? 'Delete selected' : `Delete ${count} selected`;
  },
});

function show({ events, start, hasMore }: EventPage): void {
  list.show(events);
  const isFiltered = ['tags', 'from', 'until'].some((name) => view().has(name));
  const example = `curl ${serverUrl('events/').href} -d '{"what": "Deployed v2", "tags": "deploy"}'`;
  part('failure').textContent = '';
  part('empty').hidden = events.length > 0;
  part('empty-text').textContent = isFiltered ? 'No event matches.' : 'No events yet. Add one here, or from a script:';
  part('empty-command').textContent = isFiltered ? '' : example;
  part('pages').hidden = events.length === 0;
  const isAll = start === 0 && !hasMore;
  part('position').textContent = isAll
    ? counted(events.length, 'event')
    : `Events ${start + 1} to ${start + events.length}`;
  const [newer, older, focused] = [button('newer'), button('older'), document.activeElement];
  newer.disabled = start === 0;
  older.disabled = !hasMore;
  if (focused === older && older.disabled) newer.focus();
  if (focused === newer && newer.disabled) older.focus();
}

/** After a change, `refocus` puts the keyboard back on a row; if it cannot, Add gets it. */
function load(refocus?: () => boolean): void {
  const tz = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const parameters = { set: 'intersection', tz, ...Object.fromEntries(view()) };
  loading.run(
    (signal) => getJson<EventPage>('-/events', parameters, signal),
    (page) => {
      if (page.events.length === 0 && page.start > 0) {
        history.replaceState(null, '', addressOf({ page: '' }));
        load(refocus);
        return;
      }
      show(page);
      if (refocus && !refocus()) button('add').focus();
    },
  );
}

function addressOf(changes: Record<string, string>): string {
  const entries = Object.entries({ ...Object.fromEntries(view()), ...changes }).filter(([, value]) => value !== '');
  return entries.length > 0 ? `?${new URLSearchParams(entries).toString()}` : './';
}

function go(changes: Record<string, string>): void {
  history.pushState(null, '', addressOf(changes));
  part('notice').textContent = '';
  load();
}

function applyFilter(): void {
  const [from, until] = [timeFromInput(input('from').value), timeFromInput(input('until').value)];
  go({ tags: input('tags').value.trim(), set: set.value === 'union' ? 'union' : '', from, until, page: '' });
}

function followAddress(): void {
  input('tags').value = view().get('tags') ?? '';
  for (const name of ['from', 'until']) input(name).value = timeForInput(view().get(name) ?? '');
  set.value = view().get('set') === 'union' ? 'union' : 'intersection';
  load();
}

async function deleteSelected(): Promise<void> {
  const count = await deleteEvents(list.selected);
  part('notice').textContent = `Deleted ${counted(count, 'event')}.`;
  load(() => false);
}

setUpTheme(button('theme'));
byId('filter', HTMLFormElement).onsubmit = (submission) => {
  submission.preventDefault();
  applyFilter();
};
button('add').onclick = () => openEditor();
button('newer').onclick = () => go({ page: pageNumber() > 2 ? String(pageNumber() - 1) : '' });
button('older').onclick = () => go({ page: String(pageNumber() + 1) });
button('delete').onclick = () => {
  part('confirm-title').textContent = `Delete ${counted(list.selected.length, 'event')}?`;
  confirmation.returnValue = '';
  confirmation.showModal();
};
confirmation.onclose = () => {
  if (confirmation.returnValue !== 'delete') return;
  deleteSelected().catch((error: unknown) => (part('failure').textContent = messageOf(error)));
};
addEventListener('popstate', followAddress);
followAddress();
