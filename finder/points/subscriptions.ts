import type { Dbrp } from '../../src/tick/data/series.js';
import type { InfluxClient } from '../influx/client.js';
import { identifier, literal, ql } from '../influx/influxql.js';

/**
 * Makes InfluxDB 1 copy the writes of these databases to `url`, and drops the subscriptions of this name that are no
 * longer wanted. Resolves to those that it could not make, with the reason.
 */
export async function keepSubscriptions(
  client: InfluxClient,
  name: string,
  url: string,
  wanted: readonly Dbrp[],
  signal: AbortSignal,
) {
  const [listed = []] = await client.query([ql`SHOW SUBSCRIPTIONS`], { signal });
  const missing = new Map(wanted.map((dbrp) => [JSON.stringify([dbrp.db, dbrp.rp]), dbrp]));
  const on = ({ db, rp }: Dbrp) => ql`SUBSCRIPTION ${identifier(name)} ON ${identifier(db)}.${identifier(rp)}`;
  for (const { name: db = '', values = [] } of listed) {
    for (const [rp, subscription, , destinations] of values) {
      if (subscription !== name || (String(destinations) === url && missing.delete(JSON.stringify([db, rp])))) continue;
      await client.query([ql`DROP ${on({ db, rp: String(rp) })}`], { signal });
    }
  }
  const failed: { dbrp: Dbrp; error: unknown }[] = [];
  for (const dbrp of missing.values()) {
    await client
      .query([ql`CREATE ${on(dbrp)} DESTINATIONS ANY ${literal(url)}`], { signal })
      .catch((error: unknown) => failed.push({ dbrp, error }));
  }
  return failed;
}
