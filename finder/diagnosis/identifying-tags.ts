import { getOrInsert } from '../../src/base/collections.js';
import { asNode } from '../../src/graphite/paths/odd-names.js';
import { customaryPlace, TAG_ROLES, type TagRole, tagRole } from './tag-roles.js';

export type TagSet = ReadonlyMap<string, string>;

/** A division of the series into numbered classes. */
interface Partition {
  readonly classes: readonly number[];
  readonly size: number;
}

/** A key, with the series divided by its value. */
interface TagPartition extends Partition {
  readonly key: string;
  readonly role: TagRole;
}

/** The keys that the paths of one measurement need, in their order there. No two series agree on all of them. */
export function identifyingTags(series: readonly TagSet[], hostTags: ReadonlySet<string>): string[] {
  const columns = columnsOf(series, hostTags);
  const whole: Partition = { classes: series.map(() => 0), size: 1 };
  const kept: TagPartition[] = [];
  let partition = whole;
  for (const column of columns) {
    const finer = refine(partition, column);
    if (finer.size === partition.size && !staysThoughImplied(column, kept)) continue;
    kept.push(column);
    partition = finer;
  }

  // A description that was taken to tell two series apart is not needed once an id has been taken for others.
  for (const column of kept.filter(({ role }) => role === 'description').reverse()) {
    const others = kept.filter((other) => other !== column);
    if (others.length > 0 && others.reduce(refine, whole).size === partition.size) kept.splice(kept.indexOf(column), 1);
  }
  return kept.map(({ key }) => key);
}

/** Today's series need not be tomorrow's, and a tag that is left out wrongly averages them into one path. */
function staysThoughImplied({ role, size }: TagPartition, kept: readonly TagPartition[]): boolean {
  if (role === 'sender' || role === 'identity') return true;
  if (role === 'description') return false;
  const namesMoreThanSender = kept.some((column) => column.role !== 'sender' && column.role !== 'description');
  if (!namesMoreThanSender) return true;
  // A single value shows nothing about what it depends on.
  return role !== 'id' && size === 1;
}

function columnsOf(series: readonly TagSet[], hostTags: ReadonlySet<string>): TagPartition[] {
  const found = new Set<string>();
  for (const tags of series) for (const key of tags.keys()) found.add(key);
  const keys = [...found].sort();
  const rank = ({ role }: TagPartition): number => TAG_ROLES.indexOf(role);
  return keys
    .map((key) => ({
      key,
      role: tagRole(key, keys, hostTags),
      ...partitionBy(series.map((tags) => asNode(tags.get(key) ?? ''))),
    }))
    .sort((a, b) => rank(a) - rank(b) || customaryPlace(a.key) - customaryPlace(b.key) || b.size - a.size);
}

function refine(a: Partition, b: Partition): Partition {
  return partitionBy(a.classes.map((number, i) => number * b.size + b.classes[i]!));
}

function partitionBy(values: readonly (string | number)[]): Partition {
  const numbers = new Map<string | number, number>();
  return { classes: values.map((value) => getOrInsert(numbers, value, () => numbers.size)), size: numbers.size };
}
