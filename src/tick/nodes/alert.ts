import { LEVELS, rankOf } from '../alerts/event.js';
import { Inhibitor } from '../alerts/inhibitions.js';
import { flappingShare, levelFinder } from '../alerts/levels.js';
import { type Batch, type Message, Point } from '../data/messages.js';
import type { Series } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { type Behaviour, defineNode, type NodeContext, perGroup } from '../engine/definition.js';
import { globalHandlers } from '../handlers/check.js';
import type { Term } from '../lambda/term.js';
import { AlertEvents } from './alert-events.js';
import { ALERT_PROPERTIES, type AlertSettings, checkAlert } from './alert-settings.js';

/** Levels are ranks here: 0 for OK up to 3 for CRITICAL. */
export interface AlertState {
  level: number;
  /** Oldest first. Kept only under `flapping`. */
  readonly history: number[] | undefined;
  isFlapping: boolean;
  /** Undefined until the group has left OK. */
  raised: Raised | undefined;
}

interface Raised {
  readonly series: Series;
  id: string;
  /** When it left OK. */
  since: Nanos;
  /** The time and level of its last event. */
  time: Nanos;
  level: number;
  /** The last level that was made a Graphite event. */
  announced: number;
}

function createAlert(settings: AlertSettings, node: NodeContext): Behaviour {
  const { flapping, all, noRecoveries } = settings;
  const { outputs, inhibitions, environment } = node.ports;
  const events = new AlertEvents(settings, node);
  const changesOnly =
    settings.stateChangesOnly !== undefined ||
    globalHandlers(environment.receivers).some((each) => each.stateChangesOnly);
  const reminder = settings.stateChangesOnly?.reminder ?? 0n;
  const inhibitors = settings.inhibit.map(({ category, equalTags }) => new Inhibitor(category, equalTags));
  for (const inhibitor of inhibitors) inhibitions.all.add(inhibitor);
  /** Restored states, which may be older than the events that were sent before a crash. */
  const unverified = new Set<AlertState>();

  /** A condition that fails counts as false, and a reset that fails does not hold the level. */
  const condition = (term: Term | undefined, onFault: boolean) => {
    if (!term) return undefined;
    const lambda = node.lambda(term);
    return (point: Point): boolean => {
      try {
        return lambda.test(point);
      } catch (error) {
        node.fail(error);
        return onFault;
      }
    };
  };
  const { info, warn, crit, infoReset, warnReset, critReset } = settings;
  const levelOf = levelFinder(
    [undefined, info, warn, crit].map((term) => condition(term, false)),
    [undefined, info && infoReset, warn && warnReset, crit && critReset].map((term) => condition(term, true)),
  );

  const inhibit = (raised: Raised | undefined, isActive: boolean): void => {
    if (raised) for (const inhibitor of inhibitors) inhibitor.set(raised.series.group, raised.series.tags, isActive);
  };

  const setLevel = (state: AlertState, level: number): void => {
    state.level = level;
    if (!state.history || !flapping) return;
    state.history.shift();
    state.history.push(level);
    const share = flappingShare(state.history);
    state.isFlapping = state.isFlapping ? share >= flapping.low : share > flapping.high;
  };

  const adoptLastEvent = (state: AlertState, series: Series): void => {
    const last = events.lastEvent(series);
    if (!last || (state.raised ? last.time <= state.raised.time || last.group !== series.group : last.level === 'OK'))
      return;
    const level = rankOf(last.level);
    const since = state.raised ? last.time - last.duration : last.time;
    setLevel(state, level);
    state.raised = {
      series: series.groupSeries,
      id: last.id,
      since,
      time: last.time,
      level,
      announced: last.hasRecovered ? 0 : level,
    };
    inhibit(state.raised, level > 0);
  };

  const decide = (message: Message, state: AlertState, level: number, { fields }: Point, time: Nanos): void => {
    const before = state.level;
    setLevel(state, level);
    const hasChanged = level !== before;
    if (level === 0 && !hasChanged) return;
    const isReminderDue = reminder !== 0n && (!state.raised || time - state.raised.time >= reminder);
    const isBatchRecovery = level === 0 && !(message instanceof Point);
    if (!isBatchRecovery && (state.isFlapping || (changesOnly && !hasChanged && !isReminderDue))) return;

    const raised = (state.raised ??= {
      series: message.series.groupSeries,
      id: '',
      since: time,
      time,
      level,
      announced: 0,
    });
    if (before === 0) raised.since = time;
    raised.time = time;
    raised.level = level;
    inhibit(raised, level > 0);
    const event = events.make(message, fields, LEVELS[level]!, time, time - raised.since);
    const isSilentRecovery = noRecoveries && level === 0;
    if (isSilentRecovery) events.markRecovered(raised.id);
    raised.id = event.id;
    if ((isSilentRecovery || events.send(event)) && level !== raised.announced) {
      outputs.levelChanged(event, LEVELS[raised.announced]!);
      raised.announced = level;
    }
    if (!isSilentRecovery) node.emit(events.annotate(event));
  };

  const onBatch = (batch: Batch, state: AlertState): void => {
    if (batch.points.length === 0) return;
    const levels = batch.points.map((point) => levelOf(point, state.level));
    const highest = levels.reduce((a, b) => Math.max(a, b));
    const level = all ? levels.reduce((a, b) => Math.min(a, b)) : highest;
    const worst = batch.points[levels.indexOf(highest)]!;
    decide(batch, state, level, worst, all || level === 0 ? batch.time : worst.time);
  };

  const newState = ({ series }: Message): AlertState => {
    const history = flapping && new Array<number>(Math.max(2, settings.history)).fill(0);
    const state = { level: 0, history, isFlapping: false, raised: undefined };
    adoptLastEvent(state, series);
    return state;
  };

  return perGroup(newState, {
    onMessage(message, state) {
      if (unverified.size > 0 && unverified.delete(state)) adoptLastEvent(state, message.series);
      if (!(message instanceof Point)) {
        onBatch(message, state);
        return;
      }
      const level = levelOf(message, state.level);
      if (level > 0 || state.level > 0 || flapping) decide(message, state, level, message, message.time);
    },
    isBlank: ({ level, raised, history }) => level === 0 && !raised && !history?.some(Boolean),
    onRestore(state) {
      unverified.add(state);
      inhibit(state.raised, state.raised?.level !== 0);
    },
    onForget(state) {
      unverified.delete(state);
      inhibit(state.raised, false);
    },
    onStop: () => inhibitors.forEach((inhibitor) => inhibitions.all.delete(inhibitor)),
  });
}

export const alert = defineNode({
  name: 'alert',
  doc: 'Gives each group a level, and raises an event while it is not OK and when it recovers. Only what raises an event goes on to the next node. Handlers are added as properties, such as `.slack()`.',
  example: `stream|from().measurement('cpu').groupBy('host')|alert().warn(lambda: "usage_idle" < 20).crit(lambda: "usage_idle" < 5).stateChangesOnly().topic('cpu')`,
  args: {},
  properties: ALERT_PROPERTIES,
  statistics: [
    'alerts_triggered',
    'alerts_inhibited',
    'oks_triggered',
    'infos_triggered',
    'warns_triggered',
    'crits_triggered',
  ],
  check: checkAlert,
  create: createAlert,
});
