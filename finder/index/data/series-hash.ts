const FNV_PRIME = 0x01000193;
const FNV_OFFSET = 0x811c9dc5;

function hashText(text: string, seed: number): number {
  let hash = seed;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), FNV_PRIME);
  return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
}

/** 32 bits that name a series in any index, whatever the order of its tags. An empty tag counts as absent. */
export function seriesHash(measurement: string, tags: Iterable<readonly [string, string]>): number {
  let sum = hashText(measurement, FNV_OFFSET);
  for (const [key, value] of tags) {
    if (value) sum = (sum + hashText(value, hashText(key, FNV_OFFSET))) | 0;
  }
  return sum >>> 0;
}
