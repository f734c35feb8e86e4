import { plain } from './values.js';

export type LogLevel = 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent';

export interface LogSettings {
  readonly level: LogLevel;
  /** Unset: standard output. */
  readonly file?: string;
  readonly access: boolean;
  /** Seconds. */
  readonly slowQuery: number;
}

/** Python's names and numbers, and pino's names. */
const SPELLINGS: readonly (readonly [LogLevel, RegExp])[] = [
  ['debug', /^(?:debug|notset|0|10)$/i],
  ['info', /^(?:info|20)$/i],
  ['warn', /^(?:warn|warning|30)$/i],
  ['error', /^(?:error|40)$/i],
  ['fatal', /^(?:critical|fatal|50)$/i],
  ['silent', /^silent$/i],
];

const levelOf = (text: string): LogLevel | undefined => SPELLINGS.find(([, pattern]) => pattern.test(text))?.[0];

export const logLevel = () => plain('debug, info, warning, error, critical or silent', levelOf);

function member(value: unknown, key: string): unknown {
  return typeof value === 'object' && value && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
}

/** The level and file that a Python `dictConfig` gives the loggers that we replace. */
export function fromPythonLogging(block: unknown): { level?: LogLevel; file?: string } {
  const named = ['plumbago', 'influxgraph', 'graphite_api', 'root'].map((name) =>
    member(member(block, 'loggers'), name),
  );
  const loggers = [...named, member(block, 'root')];
  const handlers = loggers.flatMap((logger) => member(logger, 'handlers')).filter((name) => typeof name === 'string');
  const files = handlers.map((handler) => member(member(member(block, 'handlers'), handler), 'filename'));
  return {
    level: loggers.map((logger) => levelOf(String(member(logger, 'level')))).find(Boolean),
    file: files.find((file) => typeof file === 'string'),
  };
}
