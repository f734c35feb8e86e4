import { describe, expect, it } from 'vitest';
import { isTimeZone, parseTime } from '../../../../src/graphite/time/parse-time.js';
import { strftime } from '../../../../src/graphite/time/strftime.js';

const epoch = (iso: string) => Date.parse(iso) / 1000;
// A Tuesday, two days after New York's clocks went forward.
const clock = { now: epoch('2024-03-12T12:10:30Z'), zone: 'America/New_York' };

describe('parseTime', () => {
  it.each([
    ['1710245400.75', '2024-03-12T12:10:00Z'],
    ['now-1h30min', '2024-03-12T10:40:30Z'],
    ['-3d', '2024-03-09T12:10:30Z'],
    ['12am', '2024-03-12T00:00-04:00'],
    ['12:30pm yesterday', '2024-03-11T12:30-04:00'],
    ['teatime Friday', '2024-03-08T16:00-05:00'],
    ['tuesday+1h', '2024-03-12T01:00-04:00'],
    ['9pm_Feb 29', '2024-02-29T21:00-05:00'],
    ['1/2/69', '2069-01-02T00:00-05:00'],
    ['04:5_20240101', '2024-01-01T04:05-05:00'],
    ['02:30_20240310', '2024-03-10T02:30-05:00'],
    ['01:30_20241103', '2024-11-03T01:30-05:00'],
  ])('reads %s', (text, iso) => {
    expect(parseTime(text, clock)).toBe(epoch(iso));
  });

  it.each([
    ['-5m', 'min for minutes'],
    ['-10', 'not an interval'],
    ['20240230', 'no such date'],
    ['24:00', 'no such time'],
    ['march', 'a day must follow'],
    ['1710245400000', 'in seconds'],
    ['constructor', 'write epoch seconds'],
  ])('refuses %s', (text, message) => {
    expect(() => parseTime(text, clock)).toThrow(message);
  });

  it('knows zones by name', () => {
    expect(['UTC', 'Asia/Kolkata', 'Mars/Olympus', ''].map(isTimeZone)).toEqual([true, true, false, false]);
  });
});

// As GNU date prints them.
it.each([
  ['%c', 'Tue Mar 12 08:10:30 2024'],
  ['%A %B %h %-m/%_m %l%P %r', 'Tuesday March Mar 3/ 3  8am 08:10:30 AM'],
  ['%D %F %R %k %C', '03/12/24 2024-03-12 08:10  8 20'],
  ['%j %u %w %U %W %V %G', '072 2 2 10 11 11 2024'],
  ['%z %Z %s%t%%%n%Q', '-0400 EDT 1710245430\t%\n%Q'],
])('formats %s', (format, expected) => {
  expect(strftime(format, clock.now, clock.zone)).toBe(expected);
});
