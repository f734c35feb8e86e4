import type { OtherReader } from '../../finder/diagnosis/index.js';
import { namedPolicies } from '../../finder/schema/index.js';
import type { SectionSettings } from '../../finder/settings.js';
import type { Config } from './config.js';

/** What else in a config reads a section's database, and would lose data that the section's rollups do not keep for it. */
export function otherReaders({ finder: { sections }, events }: Config, section: SectionSettings): OtherReader[] {
  const { urls, db } = section.connection;
  const isOnServer = ({ connection }: SectionSettings): boolean => connection.urls.some((url) => urls.includes(url));
  const ofSections = sections
    .filter((other) => other !== section && isOnServer(other) && other.connection.db === db)
    .flatMap((other) => (namedPolicies(other).length > 0 ? namedPolicies(other) : [undefined]))
    .map((policy) => ({ policy, reason: 'another section of the config reads it too' }));
  if (!isOnServer(sections[0]!)) return ofSections;
  const ofSources = events.sources
    .filter((source) => (source.db ?? sections[0]!.connection.db) === db)
    .map(({ policy, measurement }) => ({
      policy,
      reason: `"events.sources" reads the rows of ${measurement} from it, and strings are not rolled up`,
    }));
  const ofEvents = events.db === db ? [{ policy: undefined, reason: 'the events are stored in it' }] : [];
  return [...ofSources, ...ofEvents, ...ofSections];
}
