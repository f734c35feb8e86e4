// What Telegraf writes for a cluster and for a network. Halfway through, its container is replaced, and so `host` changes.

export const MINUTES = 120;
export const PODS = ['cart-5f7c-x2', 'cart-5f7c-y9', 'pay-77d1-k4'];
export const ODD_PORTS = ['1/1/1, 10-Gig Ethernet', 'Ethernet1 (uplink)', "bob's|lab"];
/** Of each 100 requests, so many take up to each bound. */
const BUCKETS = { 0.1: 50, 0.5: 90, 1: 100, '+Inf': 100 };

const escaped = (text) => text.replace(/[,= ]/g, '\\$&');

function* minutes(now) {
  for (let minute = 0; minute <= MINUTES; minute++)
    yield [minute, now - 60 * (MINUTES - minute), minute < MINUTES / 2 ? 0 : 1];
}

export function* clusterLines(now) {
  for (const [minute, time, era] of minutes(now)) {
    const scraper = ['tele-7d9f', 'tele-b21c'][era];
    for (const [i, pod] of PODS.entries()) {
      const key = `prometheus,host=${scraper},namespace=shop,pod=${pod},pod-template-hash=${pod.split('-')[1]},prometheus.io/scrape=true,url=http://10.1.2.${i}:8080/metrics`;
      yield `${key} up=1,go_goroutines=${40 + i},http_request_seconds_count=${6000 * minute} ${time}`;
      yield `${key},code=200,method=get http_requests_total=${5700 * minute} ${time}`;
      yield `${key},code=500,method=get http_requests_total=${300 * minute} ${time}`;
      for (const [le, share] of Object.entries(BUCKETS))
        yield `${key},le=${le} http_request_seconds_bucket=${60 * share * minute} ${time}`;
      yield `${key},quantile=0.75 go_gc_duration_seconds=0.002 ${time}`;
    }
    // An ingress has a label `host` of its own.
    for (const site of ['a', 'b'])
      yield `prometheus,host=${site}.example.org,namespace=edge,pod=in-0,url=http://10.1.3.1/metrics nginx_requests=1 ${time}`;
    // Another job has `metric_version = 1`.
    const buckets = Object.entries({ 0.005: 10, 0.025: 50, 2.5: 100, '+Inf': 100, count: 100, sum: 7 });
    yield `wait_seconds,host=${scraper},pod=old-0,url=http://10.1.4.1/metrics ${buckets.map(([name, share]) => `${name}=${60 * share * minute}`).join()} ${time}`;
    // Only their URLs tell these two apart.
    for (const name of ['etcd-a', 'etcd-b']) yield `prometheus,host=${scraper},url=http://${name}:2379 up=1 ${time}`;
  }
}

export function* networkLines(now) {
  const devices = ['EOS1', 'EOS2', 'xr1.dc.example.net'];
  for (const [minute, time, era] of minutes(now)) {
    const poller = ['001a402f8684', '9be07c1d22f0'][era];
    for (const [i, device] of devices.entries()) {
      const address = `10.0.0.${i + 1}`;
      for (const [n, port] of ['Gi0/0/1', ...(device === 'EOS1' ? ODD_PORTS : [])].entries()) {
        const alias = n > 1 ? '' : `${era ? 'to' : 'was'} core-${n + 1}`;
        const fields = `ifHCInOctets=${(n + 1) * 1.25e6 * 60 * minute}i,ifHighSpeed=100i,ifAlias="${alias}"`;
        yield `interfaceX,host=${poller},agent_host=${address},hostname=${device},ifName=${escaped(port)} ${fields} ${time}`;
      }
      const isError = device !== 'EOS2' && minute % 40 === 10 + i;
      const [severity, message] = isError ? ['err', minute < 40 ? 'BGP peer down' : 'Fan failed'] : ['info', 'Login'];
      yield `syslog,appname=ios,facility=local7,host=${poller},hostname=${device},severity=${severity},source=${address} message="${message}",severity_code=${isError ? 3 : 6}i,version=1i ${time}`;
      yield `ping4,hostname=${device},metric=rta,service=ping value=0.002,warn=0.1 ${time}`;
    }
  }
}
