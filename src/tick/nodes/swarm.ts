import { messageOf } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import { Point, pointsOf } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import { recordOf, singleField } from '../data/records.js';
import type { SeriesIdentity } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { defineNode } from '../engine/definition.js';
import { typeOf, withArticle } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

type Direction = 'increase' | 'decrease';

/** The time of each service's last change in either direction, and of the point whose change is being made. */
type SwarmState = Record<Direction, Map<string, Nanos>> & { underWay?: Nanos | undefined };

export const swarmAutoscale = defineNode({
  name: 'swarmAutoscale',
  label: 'swarm_autoscale',
  doc: 'Sets the replicas of a Docker Swarm service. It reads the present number for every point, so it sees scaling done by others. Each change gives a point with the fields `old` and `new`, and is a Graphite event.',
  example: `stream|from().measurement('requests')|swarmAutoscale().cluster('prod').serviceName('web').currentField('replicas').replicas(lambda: if("qps" > 100, "replicas" + 1, "replicas")).max(10).increaseCooldown(1m)`,
  provides: 'stream',
  args: {},
  properties: {
    cluster: p.value(t.string, '', 'The id of a `swarm` section.'),
    serviceName: p.value(t.string, '', 'The service.'),
    serviceNameTag: p.value(t.string, '', 'A tag that names the service, instead.'),
    outputServiceNameTag: p.value(
      t.string,
      '',
      'The tag that names the service in its own points; by default `serviceNameTag`.',
    ),
    replicas: p.optional(t.lambda, 'How many replicas there should be, as an int.'),
    currentField: p.value(t.string, '', 'A name under which the lambda finds the present number.'),
    min: p.value(t.int, 1, 'The fewest replicas; at least 1.'),
    max: p.value(t.int, 0, 'The most replicas; 0 for no limit.'),
    increaseCooldown: p.value(
      t.duration,
      0n,
      "The least time between two increases of a service, by the points' times.",
    ),
    decreaseCooldown: p.value(t.duration, 0n, 'The same for decreases.'),
  },
  lambdasGive: 'int',
  statistics: ['increase_events', 'decrease_events', 'cooldown_drops'],
  check({ serviceName, serviceNameTag, min, replicas, cluster }, checker) {
    if (!serviceName === !serviceNameTag) checker.error('needs either .serviceName() or .serviceNameTag()');
    if (min < 1) checker.error('.min() must be at least 1', 'min');
    if (!replicas) checker.error('needs .replicas()');
    const known = checker.environment.swarmClusters;
    if (!known.includes(cluster))
      checker.block(`the config has no swarm section with the id '${cluster}'${didYouMean(cluster, known)}`, 'cluster');
  },
  create(settings, node) {
    const { serviceName, serviceNameTag, currentField, min, max } = settings;
    const lambda = node.lambda(settings.replicas!);
    const outputTag = settings.outputServiceNameTag || serviceNameTag;
    const cooldowns = { increase: settings.increaseCooldown, decrease: settings.decreaseCooldown };
    const lastChanges = node.state<SwarmState>({ increase: new Map(), decrease: new Map() });
    /** The server ended while it made this change, which may have been applied, and has left its message in the queue. */
    let interrupted = lastChanges.underWay;

    const wantedFor = (point: Point, present: number): number => {
      if (currentField) lambda.locals = singleField(currentField, BigInt(present));
      const wanted = lambda.evaluate(point);
      if (typeof wanted !== 'bigint')
        throw new PointFault(`.replicas() must give an int, but gave ${withArticle(typeOf(wanted))}; use int()`);
      return Math.max(min, Math.min(Number(wanted), max > 0 ? max : Infinity));
    };

    const scale = async (point: Point, series: SeriesIdentity): Promise<void> => {
      const { time } = point;
      const service = serviceName || point.series.tags[serviceNameTag];
      if (!service) throw new PointFault(`the point has no tag "${serviceNameTag}"`);
      const decision: { change?: { old: number; new: number; direction: Direction } } = {};
      const decide = (present: number): number | undefined => {
        delete decision.change;
        const wanted = wantedFor(point, present);
        if (wanted === present) return undefined;
        const direction = wanted > present ? 'increase' : 'decrease';
        const last = lastChanges[direction].get(service);
        if (last !== undefined && time < last + cooldowns[direction]) node.count('cooldown_drops');
        else decision.change = { old: present, new: wanted, direction };
        if (decision.change) lastChanges.underWay = time;
        return decision.change?.new;
      };
      await node.ports.outputs.scale(settings.cluster, service, decide).catch((error: unknown) => {
        throw error instanceof PointFault ? error : new PointFault(messageOf(error), 'delivery');
      });
      const { change } = decision;
      if (!change) return;
      lastChanges[change.direction].set(service, time);
      node.count(`${change.direction}_events`);
      node.ports.outputs.scaled({ node: node.name, service, time, old: change.old, new: change.new });
      const fields = recordOf(Object.entries({ old: BigInt(change.old), new: BigInt(change.new) }));
      node.emit(new Point(outputTag ? series.withAddedTags([[outputTag, service]]) : series, fields, time));
    };

    return {
      async onMessageAsync(message) {
        for (const point of pointsOf(message)) {
          if (interrupted !== undefined && point.time <= interrupted) continue;
          await scale(point, message.series.groupSeries).catch((error: unknown) => node.fail(error));
        }
        interrupted = lastChanges.underWay = undefined;
      },
    };
  },
});
