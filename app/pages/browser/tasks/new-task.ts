import type { Measured } from '../../task-answers.js';
import { thresholdAbove } from '../explorer/alert-link.js';
import { measureTarget } from './api.js';

/** A rate loses a period's first point, and its last step may not be over. */
const STEPS_PER_PERIOD = 3;
const MEASURE_TIMEOUT_MS = 20_000;

export interface Draft {
  readonly name: string;
  readonly script: string;
}

/** TICKscript has no exponents, and its integers have 64 bits. */
function numberLiteral(value: number): string {
  const digits = value.toLocaleString('en', { useGrouping: false, maximumSignificantDigits: 17 });
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? `${digits}.0` : digits;
}

function durationLiteral(seconds: number): string {
  const minutes = Math.ceil(seconds / 60);
  return minutes % 60 === 0 ? `${minutes / 60}h` : `${minutes}m`;
}

/** What the editor starts with for `?target=…&threshold=…`, which "Alert on this" links to, or for `?new`. */
export function draftFor(parameters: URLSearchParams, { step = 0, peak }: Measured = {}): Draft {
  const target = parameters.get('target')?.trim();
  const thresholds = [parameters.get('threshold') ?? [], peak === undefined ? [] : thresholdAbove(peak)].flat();
  const threshold = thresholds.length > 0 ? Math.max(...thresholds.map(Number)) : 90;
  const script = `batch
    |graphite('${(target || 'servers.*.cpu').replaceAll("'", "\\'")}')
        .period(${durationLiteral(Math.max(300, STEPS_PER_PERIOD * step))})
        .every(${durationLiteral(Math.max(60, step / 12))})
    |mean('value')
    |alert()
        .id('{{ index .Tags "target" }}')
        .crit(lambda: "mean" > ${numberLiteral(Number.isFinite(threshold) ? threshold : 0)})
        .stateChangesOnly()
        // To tell someone, add .slack(), .email() or .post('URL').
`;
  return { name: (target?.match(/\w+/g) ?? []).join('_').slice(0, 60), script };
}

/** A draft that fits the target's stored points. If they cannot be read, its first line says so. */
export async function loadDraft(parameters: URLSearchParams): Promise<Draft> {
  const target = parameters.get('target')?.trim();
  if (!target) return draftFor(parameters);
  const [from, until] = ['from', 'until'].map((name) => Number(parameters.get(name)) || undefined);
  try {
    return draftFor(parameters, await measureTarget({ target, from, until }, AbortSignal.timeout(MEASURE_TIMEOUT_MS)));
  } catch {
    const { name, script } = draftFor(parameters);
    return {
      name,
      script: `// The target's points could not be read, so check the period and the threshold.\n${script}`,
    };
  }
}
