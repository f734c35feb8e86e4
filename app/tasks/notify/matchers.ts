import { excerpt } from '../../../src/base/excerpt.js';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import { Regex } from '../../../src/tick/lambda/values.js';
import { checkRegexSizes } from '../../../src/tick/syntax/regex-size.js';
import { labelName, type Labels } from './labels.js';

/** As Alertmanager's API writes one. */
export interface Matcher {
  readonly name: string;
  readonly value: string;
  readonly isRegex: boolean;
  readonly isEqual: boolean;
}

function testOf({ value, isRegex }: Matcher): (text: string) => boolean {
  if (!isRegex) return (text) => text === value;
  try {
    // Compiled alone first, since the anchors' brackets could make a broken pattern whole.
    const whole = new Regex(`^(?:${new Regex(value).source})$`);
    return (text) => whole.test(text);
  } catch (error) {
    throw badRequest(`${excerpt(value)} is no regular expression: ${messageOf(error)}`);
  }
}

/** All must hold. A missing label is the empty text, and a pattern must match the whole value. */
export function compileMatchers(matchers: readonly Matcher[]): (labels: Labels) => boolean {
  checkRegexSizes(matchers.filter(({ isRegex }) => isRegex).map(({ value }) => ({ text: value })));
  const tests = matchers.map((each) => ({ name: labelName(each.name), test: testOf(each), wanted: each.isEqual }));
  return (labels) => tests.every(({ name, test, wanted }) => test(labels[name] ?? '') === wanted);
}

/** Reads a `filter` parameter, such as `host=~"web.*"`. */
export function parseMatcher(text: string): Matcher {
  const [, name, operator, written] = /^\s*([^\s=!~]+)\s*(=~|!~|!=|=)(.*)$/s.exec(text) ?? [];
  if (!name || !operator) throw badRequest(`the filter ${excerpt(text)} must be like name="value"`);
  const unquoted = written!.trim().replace(/^"(.*)"$/s, '$1');
  const value = unquoted.replace(/\\(["\\n])/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped));
  return { name, value, isRegex: operator.endsWith('~'), isEqual: operator.startsWith('=') };
}
