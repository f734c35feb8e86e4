// What `app/` may use of this folder.
export { namedPolicies } from './policies.js';
export { policyWarnings } from './policy-warnings.js';
export { isManaged, measurementFilter } from './rollup.js';
