/** What a tag's key says about its use, by the habits of Telegraf, Docker and Kubernetes. In the order of a path. */
export const TAG_ROLES = [
  /** Names the machine or its group. Stays in a path even while it has one value. */
  'sender',
  /** Tells apart the series of one sender. Stays likewise. */
  'identity',
  /** A name, or a key that is not known here. Goes only if the data shows that other tags imply it. */
  'name',
  'unknown',
  /** Says something about a series. Stays only where nothing else tells two apart. */
  'description',
  'id',
] as const;

export type TagRole = (typeof TAG_ROLES)[number];

/** Widest first. */
const SENDERS = [
  'host',
  'hostname',
  'sysName',
  'agent_host',
  'server',
  'node',
  'node_name',
  'source',
  'instance',
  'namespace',
];
const IDENTITIES = [
  ...['pod', 'pod_name', 'container', 'container_name', 'db', 'database', 'table', 'queue', 'topic', 'partition'],
  ...[
    'cpu',
    'interface',
    'ifName',
    'service',
    'metric',
    'network',
    'path',
    'url',
    'port',
    'method',
    'status',
    'status_code',
    'code',
    'le',
    'quantile',
  ],
];
/** These describe a host. Where there is none, they identify the series. */
const PLACES = /^(dc|data_?center|region|zone|az|rack|site|cluster|env|environment|tier|role|team|owner|project)$/i;
const DESCRIPTION =
  /(^|_)(fstype|mode|version|image|model|vendor|maintainer|os|arch|platform|description|units?)$|^(container_status|engine_host|if(Alias|Type|Speed))$|[./]/;
const ID = /(^|_)(u?u?id|pid|index|serial|serial_no|wwid|wwn|hash|sha)$|[a-z](Id|ID|Index)$/;

/** Telegraf's inputs that have no tags of their own, so that any tag on them is one that the host adds to all. */
export const HOST_MEASUREMENTS = ['mem', 'swap', 'system', 'kernel', 'processes'];

/** `others` are the keys of the same measurement, and `hostTags` those found on `HOST_MEASUREMENTS`. */
export function tagRole(key: string, others: readonly string[], hostTags: ReadonlySet<string>): TagRole {
  const has = (other: string): boolean => others.includes(other);
  // Telegraf's docker input can put the container's id here.
  if (key === 'source' && has('container_name')) return 'id';
  if (SENDERS.includes(key)) return 'sender';
  if (IDENTITIES.includes(key)) return 'identity';
  if (has('host') && (hostTags.has(key) || PLACES.test(key))) return 'description';
  if (DESCRIPTION.test(key) || (key === 'device' && has('path')) || (key === 'ifDescr' && has('ifName')))
    return 'description';
  if (ID.test(key)) return 'id';
  return /name$/i.test(key) ? 'name' : 'unknown';
}

/** The place of a well-known key among those of its role; -1 for any other. */
export function customaryPlace(key: string): number {
  return [...SENDERS, ...IDENTITIES].indexOf(key);
}

/** What names the watched device in the series of a poller or a receiver, the best first. */
export const DEVICE_TAGS = ['hostname', 'sysName', 'agent_host', 'source'];
/** A database's input puts the address that it connects to in `hostname`, and that is the same on every machine. */
const LOCAL_ADDRESS = /^(localhost|127\.|::1$)|^[^:]+:\d+$|^\//;

export function deviceTag(measurement: string, tags: ReadonlyMap<string, string>): string | undefined {
  // Many inputs have a `source`, and it is a device only in these.
  const isOfNetwork =
    /^(syslog|snmp)/.test(measurement) || ['ifName', 'ifDescr', 'ifIndex', 'index'].some((key) => tags.has(key));
  return DEVICE_TAGS.find(
    (key) => tags.has(key) && !LOCAL_ADDRESS.test(tags.get(key)!) && (key !== 'source' || isOfNetwork),
  );
}

/** In a device's series: the tag that names the poller, and those that only give the device's address. */
export function pollerTags(measurement: string, tags: ReadonlyMap<string, string>): string[] {
  const device = deviceTag(measurement, tags);
  return device ? ['host', ...DEVICE_TAGS].filter((key) => key !== device && tags.has(key)) : [];
}
