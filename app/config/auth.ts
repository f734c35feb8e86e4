import type { z } from 'zod';
import type { SeriesRule } from '../../finder/index/index.js';
import { Glob } from '../../src/graphite/paths/glob.js';
import { list, name, oneOf, scalar, section, table } from './values.js';

export const RIGHTS = ['read', 'events', 'alerts', 'tasks'] as const;
/** Only our own subscription has `feed`, which allows nothing but `/write`. */
export type Right = (typeof RIGHTS)[number] | 'feed';

export interface User {
  /** For the log. */
  readonly name: string;
  /** The name for basic auth. Unset: any will do. */
  readonly login?: string | undefined;
  readonly password?: string | undefined;
  readonly token?: string | undefined;
  readonly can: readonly Right[];
  /** Unset: every series. */
  readonly series?: SeriesRule | undefined;
  /** Unset: every event. */
  readonly eventTags?: readonly string[] | undefined;
}

export interface AuthSettings {
  readonly users: readonly User[];
  readonly protect: 'all' | 'writes';
}

export function isScoped({ series, eventTags }: User): boolean {
  return series !== undefined || eventTags !== undefined;
}

const secret = () =>
  scalar('text', (value) => {
    if (value === '') throw new Error('is empty');
    return value;
  });

const glob = () =>
  scalar('a glob', (value) => {
    const pattern = value.trim();
    if (pattern.split('.').includes('')) throw new Error('has an empty node. For all below a.b, write a.b.**');
    // This throws if the pattern is too large.
    new Glob(pattern);
    return pattern;
  });

const eventTag = () =>
  scalar('a tag', (value) => {
    if (!/^\S+$/.test(value.trim())) throw new Error('must be one word. Write several tags as a list');
    return value.trim();
  });

const USER_KEYS = {
  name: name().describe('For basic auth and the log.'),
  password: secret().optional().describe('For basic auth.'),
  token: secret().optional().describe('For `Authorization: Bearer`, or as the password of basic auth.'),
  paths: list(glob())
    .optional()
    .describe('The user sees the series whose paths match one of these, such as `shop.**`.'),
  tags: table('tag: value or list', name(), list(name()))
    .optional()
    .describe('The user sees the series that have one of the values of each of these tags, whatever `paths` says.'),
  event_tags: list(eventTag()).optional().describe('The user sees only events that have one of these tags.'),
  can: list(oneOf(RIGHTS))
    .prefault('read')
    .describe(
      '`events` is adding, editing and deleting events. `alerts` is seeing, silencing and clearing alerts. `tasks` is that and changing tasks. Both are for users with no scope.',
    ),
};

/** A scope that is left empty must not show a user everything, so it is an error. */
const user = section(USER_KEYS, { keepEmpty: ['paths', 'tags', 'event_tags'] });

type UserFile = z.output<typeof user>;

const hasScope = (each: UserFile): boolean => (each.paths ?? each.tags ?? each.event_tags) !== undefined;

function userProblem(each: UserFile, earlier: readonly { name?: string; token?: string }[]): string | undefined {
  if (!each.password && !each.token) return 'needs a password or a token';
  if (each.name.includes(':')) return 'has a colon in its name, which basic auth cannot send';
  if (earlier.some((other) => other.name === each.name)) return 'has the name of another user';
  if (each.token && earlier.some((other) => other.token === each.token)) return 'has the token of another user';
  if (each.tags?.length === 0) return 'has empty tags';
  if (hasScope(each) && each.can.includes('tasks'))
    return 'cannot have both a scope and "tasks": a task can read everything';
  if (hasScope(each) && each.can.includes('alerts'))
    return 'cannot have both a scope and "alerts": alerts show every series';
  return undefined;
}

export const authSchema = section({
  username: secret().optional().describe('For basic auth. These three keys make one user who may do everything.'),
  password: secret().optional().describe('For basic auth.'),
  token: secret().optional().describe('For `Authorization: Bearer`, or as the password of basic auth.'),
  users: list(user).prefault([]).describe('Further users, each with its own rights and scope.'),
  protect: oneOf(['all', 'writes'])
    .prefault('all')
    .describe('`writes` leaves reading open. `/health` and `/ready` always are.'),
}).superRefine(({ username, password, token, users, protect }, context) => {
  const refuse = (message: string, ...path: (string | number)[]) => context.addIssue({ code: 'custom', message, path });
  // Half a block must not leave the server open.
  if (!username !== !password) refuse('needs both username and password');
  else if (!username && !token && users.length === 0) refuse('needs username and password, or token, or users');
  for (const [i, each] of users.entries()) {
    const problem = userProblem(each, [{ name: username, token }, ...users.slice(0, i)]);
    if (problem) refuse(problem, 'users', i);
  }
  if (protect === 'writes' && users.some(hasScope)) {
    refuse('must be all where a user has a scope, or that user could read everything without credentials', 'protect');
  }
});

export function authSettings({ username, password, token, users, protect }: z.output<typeof authSchema>): AuthSettings {
  const admin: User = { name: username ?? 'token', login: username, password, token, can: RIGHTS };
  const others = users.map(({ paths, tags, event_tags: eventTags, ...rest }): User => {
    const series = (paths ?? tags) && { paths: paths ?? [], tags: tags ?? [] };
    return { ...rest, login: rest.name, series, eventTags };
  });
  return { users: (username ?? token) ? [admin, ...others] : others, protect };
}
