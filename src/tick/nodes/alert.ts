import { getOrInsert } from '../../base/collections.js';
import { flappingShare, levelFinder } from '../alerts/conditions.js';
import { LEVELS, rankOf } from '../alerts/event.js';
import { Inhibitor } from '../alerts/inhibitions.js';
import { type FiringAlert, isDisplaced } from '../alerts/level-table.js';
import { Trends } from './alert-trends.js';
import { type Batch, type Message, Point } from '../data/messages.js';
import type { SeriesIdentity } from '../data/series.js';
import { MINUTE, type Nanos, toSeconds } from '../data/time.js';
import { type Behaviour, defineNode, type NodeContext, perGroup } from '../engine/definition.js';
import { deadmanIntervalOf } from '../engine/lineage.js';
import { FLUSH_TIME, type Waiting } from '../engine/outages.js';
import { globalHandlers } from '../handlers/check.js';
import type { Term } from '../lambda/term.js';
import { AlertEndings } from './alert-endings.js';
import { AlertEvents } from './alert-events.js';
import { ALERT_PROPERTIES, type AlertSettings, checkAlert } from './alert-settings.js';

/** A level that flapping or an inhibition has held back is announced once neither has applied for this long. */
const SETTLING_TIME = MINUTE;

/** A group's level is in the table of levels. Here levels are ranks: 0 for OK up to 3 for CRITICAL. */
interface AlertState extends Waiting {
  /** Under `flapping`: the levels of the last points, oldest first, whether or not they raised an event. */
  readonly history: number[] | undefined;
  isFlapping: boolean;
  /** Under `flapping`: when the group last left OK with an event, and the time of its last event. */
  raised?: { readonly since: Nanos; readonly time: Nanos } | undefined;
  /** Since when, on the task's clock, the group's level could have been announced and has not been. */
  unannouncedSince?: Nanos | undefined;
  /** While it is firing: the latest time among the points that it has judged. */
  judgedUntil?: Nanos | undefined;
}

function createAlert(settings: AlertSettings, node: NodeContext): Behaviour {
  const { flapping, all, noRecoveries } = settings;
  const { levels, inhibitions, environment } = node.ports;
  const firing = levels.ofNode(node.task, node.name);
  const unclaimed = levels.unclaimedOf(node.task, node.name);
  const trends = new Trends(node.planned);
  const changesOnly =
    settings.stateChangesOnly !== undefined ||
    globalHandlers(environment.receivers).some((each) => each.stateChangesOnly);
  const reminder = settings.stateChangesOnly?.reminder ?? 0n;
  const historyLength = flapping && Math.max(2, settings.history);
  const deadmanInterval = deadmanIntervalOf(node.planned);

  const inhibitors = settings.inhibit.map(({ category, equalTags }) => new Inhibitor(category, equalTags));
  const inhibit = ({ groupSeries: { group, tags } }: SeriesIdentity, isActive: boolean): void => {
    for (const inhibitor of inhibitors) inhibitor.set(group, tags, isActive);
  };
  for (const inhibitor of inhibitors) inhibitions.all.add(inhibitor);
  for (const alert of firing.values()) if (!isDisplaced(alert)) inhibit(alert.event.data.series, true);

  const events = new AlertEvents(settings, node);
  const endings = new AlertEndings(node, events, (alert) => {
    if (isDisplaced(alert)) return;
    inhibit(alert.event.data.series, false);
    trends.byGroup.delete(alert.event.group);
    node.forget(alert.event.group);
  });

  /** Whether any condition could be evaluated for the message at hand. */
  let wasEvaluated = false;
  const condition = (term: Term | undefined) => {
    if (!term) return undefined;
    const lambda = node.lambda(term);
    return (point: Point): boolean | undefined => {
      try {
        const holds = lambda.test(point);
        wasEvaluated = true;
        return holds;
      } catch (error) {
        node.fail(error);
        return undefined;
      }
    };
  };
  const { info, warn, crit, infoReset, warnReset, critReset } = settings;
  const levelOf = levelFinder(
    [undefined, info, warn, crit].map(condition),
    [undefined, info && infoReset, warn && warnReset, crit && critReset].map(condition),
  );

  const isDeadmanWaiting = (state: AlertState): boolean =>
    deadmanInterval !== undefined &&
    node.isWaiting(state, {
      length: deadmanInterval > FLUSH_TIME ? deadmanInterval : FLUSH_TIME,
      cluster: node.cause?.dbrp.cluster,
      countsOwnOutages: true,
    });

  const addToHistory = (state: AlertState, level: number): void => {
    if (!state.history || !flapping) return;
    state.history.shift();
    state.history.push(level);
    const share = flappingShare(state.history);
    state.isFlapping = state.isFlapping ? share >= flapping.low : share > flapping.high;
  };

  const isOverdue = (state: AlertState, { series }: Message, level: number, alert?: FiringAlert): boolean => {
    const isOwed =
      level !== rankOf(alert?.announced ?? 'OK') && !state.isFlapping && (level === 0 || !events.isInhibited(series));
    state.unannouncedSince = isOwed ? (state.unannouncedSince ?? node.now()) : undefined;
    return isOwed && node.now() >= state.unannouncedSince! + SETTLING_TIME;
  };

  /** Since when each row could have been announced, on the task's clock. */
  const owedSince = new WeakMap<FiringAlert, Nanos>();
  /** `isOverdue` needs a point, and a group that began to fire in the shadow may get none. */
  const announceSilentGroups = (): void => {
    for (const alert of [...firing.values()].filter(({ isFromShadow }) => isFromShadow)) {
      if (events.isInhibited(alert.event.data.series)) owedSince.delete(alert);
      else if (node.now() >= getOrInsert(owedSince, alert, () => node.now()) + SETTLING_TIME)
        if (endings.secondsUnjudged(alert) >= toSeconds(SETTLING_TIME)) events.announce(alert);
    }
  };

  const presentLevel = ({ history }: AlertState, alert: FiringAlert | undefined): number =>
    history?.at(-1) ?? (alert ? rankOf(alert.event.level) : 0);

  /** The firing groups whose time has gone back, so that their next point is of the present. */
  const restarted = new Set<string>();

  const decide = (message: Message, state: AlertState, level: number, point: Point, time: Nanos): void => {
    const alert = firing.get(message.series.group);
    const before = presentLevel(state, alert);
    if (alert) endings.judged(alert);
    if (level > before && isDeadmanWaiting(state)) return;
    state.waitsUntil = undefined;
    if (restarted.delete(message.series.group)) state.judgedUntil = 0n;
    // What one series of the group says of the past cannot end what another says of the present.
    const isPast = alert !== undefined && node.isLate() && message.time < (state.judgedUntil ?? alert.event.time);
    if (isPast && level < before) return;
    if (!isPast) state.judgedUntil = level > 0 ? message.time : undefined;
    if (level === 0) trends.byGroup.delete(message.series.group);
    else if (!isPast) trends.add(message.series.group, point);
    addToHistory(state, level);
    const last = alert ? { since: alert.since, time: alert.event.time } : state.raised;
    const isNews = isOverdue(state, message, level, alert) || level !== before;
    if (level === 0 && !isNews) return;
    const isReminderDue = reminder !== 0n && (!last || time - last.time >= reminder);
    const isBatchRecovery = level === 0 && !(message instanceof Point);
    if (!isBatchRecovery && (state.isFlapping || (changesOnly && !isNews && !isReminderDue))) {
      if (alert && level > 0) events.tellNewcomers(firing.get(message.series.group)!);
      return;
    }

    const since = last && (before > 0 || level === 0) ? last.since : time;
    if (flapping) state.raised = { since, time };
    state.unannouncedSince = undefined;
    inhibit(message.series, level > 0);
    const event = events.make(
      message,
      point.fields,
      LEVELS[level]!,
      time,
      node.isLate() && time < since ? 0n : time - since,
    );
    events.record(event, since);
    if (level > 0) endings.judged(firing.get(event.group)!);
    if (level > 0 || !noRecoveries) node.emit(events.annotate(event));
  };

  const onPoint = (point: Point, state: AlertState, present: number): void => {
    const level = levelOf(point, present);
    if (level === 0 && state.waitsUntil) state.waitsUntil = undefined;
    if (level !== undefined && (level > 0 || present > 0 || flapping)) decide(point, state, level, point, point.time);
  };

  const onBatch = (batch: Batch, state: AlertState, present: number): void => {
    let lowest = Infinity;
    let worst: { point: Point; level: number } | undefined;
    for (const point of batch.points) {
      const level = levelOf(point, present);
      if (level === undefined) continue;
      lowest = Math.min(lowest, level);
      if (!worst || level > worst.level) worst = { point, level };
    }
    if (!worst) return;
    const level = all ? lowest : worst.level;
    decide(batch, state, level, worst.point, all || level === 0 ? batch.time : worst.point.time);
  };

  const newState = ({ series }: Message): AlertState => {
    const state = { history: historyLength ? new Array<number>(historyLength).fill(0) : undefined, isFlapping: false };
    const alert = firing.get(series.group);
    if (alert) addToHistory(state, rankOf(alert.event.level));
    return state;
  };

  const takeUp = (state: AlertState, { event }: FiringAlert): void => {
    addToHistory(state, rankOf(event.level));
    inhibit(event.data.series, true);
  };

  /** Kapacitor got its points at once, and a task that reads them from InfluxDB comes to the same ones later. */
  const wasJudgedBefore = ({ time }: Message, takenOverAt: Nanos): boolean =>
    time <= takenOverAt && (node.isLate() || node.now() <= takenOverAt);

  return perGroup<AlertState>(newState, {
    onMessage(message, state) {
      if (unclaimed.size > 0 && !firing.has(message.series.group)) {
        events.claimTakenOver(message);
        if (firing.has(message.series.group)) takeUp(state, firing.get(message.series.group)!);
      }
      const alert = firing.size > 0 ? firing.get(message.series.group) : undefined;
      if (alert?.takenOverAt !== undefined && wasJudgedBefore(message, alert.takenOverAt)) return;
      const present = presentLevel(state, alert);
      wasEvaluated = false;
      if (message instanceof Point) onPoint(message, state, present);
      else onBatch(message, state, present);
      if (!(wasEvaluated as boolean)) node.drop();
    },
    ...endings.hooks,
    trendOf: (group) => trends.byGroup.get(group),
    holdsRepeats: true,
    onWarmedUp: () => [...firing.values()].forEach((alert) => events.announce(alert)),
    onReview: announceSilentGroups,
    onTimeRestart(group) {
      if (firing.has(group)) restarted.add(group);
    },
    isBlank: ({ history, unannouncedSince, raised, waitsUntil }) =>
      !unannouncedSince && !waitsUntil && !(history && (raised ?? history.some(Boolean))),
    outlivesEdit: ({ history }, { isFiring }) => isFiring && history?.length === historyLength,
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
