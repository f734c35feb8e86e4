// What `app/` may use of this folder.
export { checkEvents } from './check.js';
export { contentDigest, type Event, type EventContent, graphiteForm, oldestFirst } from './event.js';
export { type EventQuery, Events } from './events.js';
export { ALL_TIME } from './format.js';
export { importEvents, readImport } from './import.js';
export { type EventFields, parseJson, readChanges, readEvent, splitTags } from './input.js';
export { type EventAccess, restrictEvents } from './restricted-events.js';
export type { EventSettings } from './settings.js';
export { EditConflict, type EventStore } from './store.js';
