import type { Inhibitions } from '../alerts/inhibitions.js';
import type { LevelTable } from '../alerts/level-table.js';
import type { ServerInfo } from '../alerts/messages.js';
import type { Message, Point } from '../data/messages.js';
import { type Nanos, SECOND } from '../data/time.js';
import type { PostOptions } from '../handlers/http-post.js';
import { NO_RECEIVERS, type Receivers } from '../handlers/receivers.js';

export interface TaskLimits {
  /** Of one node. */
  readonly groups: number;
  /** Held by one node. */
  readonly bufferedPoints: number;
  readonly scriptBytes: number;
}

export interface DeadmanDefaults {
  /** Every stream task gets a deadman. */
  readonly global: boolean;
  readonly interval: Nanos;
  readonly threshold: number;
  readonly id: string;
  readonly message: string;
}

export interface SideloadFolder {
  /** Each file's values, by its path in the folder. It is another map once they have been read again. */
  readonly files: ReadonlyMap<string, ReadonlyMap<string, unknown>>;
  readonly faults: readonly string[];
}

export interface Sideloads {
  /** Whether any task may read the folder, and not only those that come from files. */
  isOpenToAll(folder: string): boolean;
  /** Throws a `bad-request` failure if it cannot be read. */
  open(folder: string): SideloadFolder;
}

/** What scripts can refer to on this server. */
export interface TaskEnvironment {
  readonly server: ServerInfo;
  readonly limits: TaskLimits;
  readonly receivers: Receivers;
  readonly deadman: DeadmanDefaults;
  readonly influxClusters: readonly string[];
  readonly swarmClusters: readonly string[];
  readonly sideloads: Sideloads;
  /** What is wrong with a Graphite target, if anything. */
  checkTarget(target: string): string | undefined;
}

export const DEFAULT_ENVIRONMENT: TaskEnvironment = {
  server: { hostname: 'localhost', clusterId: '', serverId: '' },
  limits: { groups: 200_000, bufferedPoints: 1_000_000, scriptBytes: 262_144 },
  receivers: NO_RECEIVERS,
  deadman: {
    global: false,
    interval: 10n * SECOND,
    threshold: 0,
    id: "{{ .Group }}:NODE_NAME for task '{{ .TaskName }}'",
    message:
      '{{ .ID }} is {{ if eq .Level "OK" }}alive{{ else }}dead{{ end }}: {{ index .Fields "emitted" | printf "%0.3f" }} points/INTERVAL.',
  },
  influxClusters: [],
  swarmClusters: [],
  sideloads: { isOpenToAll: () => false, open: () => ({ files: new Map(), faults: [] }) },
  checkTarget: () => undefined,
};

export interface WriteTarget {
  readonly cluster: string;
  readonly db: string;
  readonly rp: string;
  readonly consistency: string;
  /** Whether to create the database and the policy. */
  readonly create: boolean;
}

export interface Scaling {
  readonly node: string;
  readonly service: string;
  readonly time: Nanos;
  readonly old: number;
  readonly new: number;
}

/** Where one task's results go, but for its alerts. All but the two promises only queue something. */
export interface Outputs {
  /** A line of line protocol, timed in nanoseconds. */
  write(target: WriteTarget, line: string): void;
  post(options: PostOptions, message: Message): void;
  /** Resolves to the reply's status. */
  postNow(options: PostOptions, message: Message): Promise<number>;
  loopback(point: Point): void;
  log(level: string, prefix: string, message: Message): void;
  /**
   * Reads a service's replicas and sets them to what `decide` gives, if anything. `decide` may be asked again. The
   * task's state is saved before the change is made.
   */
  scale(cluster: string, service: string, decide: (replicas: number) => number | undefined): Promise<void>;
  scaled(scaling: Scaling): void;
}

export interface Ports {
  readonly environment: TaskEnvironment;
  readonly outputs: Outputs;
  readonly levels: LevelTable;
  readonly inhibitions: Inhibitions;
  /** Is shown every message that reaches a node. */
  readonly observe?: (node: string, message: Message) => void;
}
