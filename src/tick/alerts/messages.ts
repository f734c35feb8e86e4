import type { Fields } from '../data/records.js';
import type { SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { Duration } from '../lambda/values.js';
import { type Data, GoMap, GoStruct } from '../templates/data.js';
import { GoTime } from '../templates/time-layout.js';
import type { Level } from './event.js';

export interface ServerInfo {
  readonly hostname: string;
  readonly clusterId: string;
  readonly serverId: string;
}

export type Variables = Readonly<Record<string, Data>>;

export const DEFAULT_TEMPLATES = {
  id: '{{ .Name }}:{{ .Group }}',
  message: '{{ .ID }} is {{ .Level }}',
  details: '{{ json . }}',
};

/** What an alert's `id` template can use. */
export function idVariables({ name, group, tags }: SeriesIdentity, task: string, server: ServerInfo): Variables {
  const ServerInfo = new GoStruct({
    Hostname: server.hostname,
    ClusterID: server.clusterId,
    ServerID: server.serverId,
  });
  return { Name: name, TaskName: task, Group: group || 'nil', Tags: new GoMap(tags, ''), ServerInfo };
}

/** What its `message` can use besides. */
export function messageVariables(event: {
  id: string;
  fields: Fields;
  level: Level;
  time: Nanos;
  duration: Nanos;
}): Variables {
  const { id, fields, level, time, duration } = event;
  return { ID: id, Fields: new GoMap(fields), Level: level, Time: new GoTime(time), Duration: new Duration(duration) };
}
