const RELATIVE = 1e-9;
const AROUND_ZERO = 1e-12;

const sortedTags = (tags) => JSON.stringify(Object.entries(tags).sort());

function isClose(a, b, aroundZero) {
  if (a === b) return true;
  return Number.isFinite(a) && Number.isFinite(b) && Math.abs(a - b) <= Math.max(aroundZero, RELATIVE * Math.abs(a));
}

/** How two JSON answers of /render first differ, or undefined. Names, tags, times and order are exact. */
export function firstDifference(expected, actual, aroundZero = AROUND_ZERO) {
  if (expected.length !== actual.length) return `${expected.length} series, not ${actual.length}`;
  for (const [i, wanted] of expected.entries()) {
    const found = actual[i];
    if (wanted.target !== found.target) return `name ${wanted.target}, not ${found.target}`;
    const [wantedTags, foundTags] = [sortedTags(wanted.tags), sortedTags(found.tags)];
    if (wantedTags !== foundTags) return `tags ${wantedTags}, not ${foundTags}`;
    if (wanted.datapoints.length !== found.datapoints.length) {
      return `${wanted.datapoints.length} points, not ${found.datapoints.length}`;
    }
    for (const [j, [value, time]] of wanted.datapoints.entries()) {
      const [otherValue, otherTime] = found.datapoints[j];
      if (time !== otherTime) return `time ${time}, not ${otherTime}`;
      if (!isClose(value, otherValue, aroundZero))
        return `value ${value}, not ${otherValue}, at point ${j} of series ${i}`;
    }
  }
  return undefined;
}
