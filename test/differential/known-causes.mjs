export function knownCause({ theirs, ours }) {
  if (theirs.status >= 500 && ours.status < 500) return 'graphite-web crashes';
}
