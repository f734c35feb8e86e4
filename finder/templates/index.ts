// What `app/` may use of this folder.
export { GraphiteInput } from './graphite-input.js';
export { PathRule, pathText, withoutWhitespace } from './path-rule.js';
export { carbonTaggedSeries, isCarbonTagged } from './tagged-names.js';
export { parseTemplate, VALUE_FIELD } from './template.js';
