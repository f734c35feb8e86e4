import type { ShownMatcher, ShownSilence } from '../../task-answers.js';
import { type ElementContent, element } from '../common/dom.js';
import { localTime } from '../common/time.js';
import { actionButton, heading, listing, muted, number } from './elements.js';

const MOST_LISTED = 200;

const local = (time: string): string => localTime(Math.floor(Date.parse(time) / 1000));
const authorOf = ({ createdBy, user }: ShownSilence): string =>
  user && user !== createdBy ? `${createdBy} (as ${user})` : createdBy;

function describeMatcher({ name, value, isRegex, isEqual }: ShownMatcher): string {
  const operator = isRegex ? (isEqual ? '=~' : '!~') : isEqual ? '=' : '!=';
  return name + operator + (/^\S+$/.test(value) ? value : JSON.stringify(value));
}

function termOf({ isAcknowledgement, status, startsAt, endsAt }: ShownSilence): string {
  if (isAcknowledgement) return 'until it recovers or gets worse';
  return `${status.state === 'pending' ? `from ${local(startsAt)} ` : ''}until ${local(endsAt)}`;
}

export function describeSilence(silence: ShownSilence): string {
  const what = silence.isAcknowledgement ? 'Acknowledged' : `Silenced ${termOf(silence)}`;
  return `${what} by ${authorOf(silence)}: ${silence.comment}`;
}

export function silenceList(silences: readonly ShownSilence[]): ElementContent[] {
  if (silences.length === 0) return [];
  return [
    heading(
      'Silences',
      muted(`${silences.length > MOST_LISTED ? `the first ${MOST_LISTED} of ` : ''}${number(silences.length)}`),
    ),
    listing(silences.slice(0, MOST_LISTED), [
      {
        name: 'Alerts',
        kind: 'long',
        cell: (silence) =>
          element(
            'div',
            {},
            element('code', {}, silence.matchers.map(describeMatcher).join(' ')),
            element('p', { className: 'muted' }, `${authorOf(silence)}: ${silence.comment}`),
          ),
      },
      { name: 'Lasts', cell: (silence) => muted(termOf(silence)) },
      { name: '', cell: ({ id }) => actionButton('End', 'end-silence', id) },
    ]),
  ];
}
