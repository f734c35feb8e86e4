const words = (text: string): string[] => text.trim().split(/\s+/);

/** The keys of Kapacitor 1.8 that Plumbago has no use for, by section. */
const UNUSED_KEYS = new Map([
  [
    '',
    words(`
      data_dir skip-config-overrides alert auth http replay storage task fluxtask logging config-override tls reporting
      stats udf graphite collectd opentsdb udp scraper azure consul dns ec2 file-discovery gce marathon nerve serverset
      static-discovery triton kubernetes alerta bigpanda discord hipchat kafka mqtt opsgenie opsgenie2 pagerduty
      pushover sensu servicenow snmptrap talk teams victorops zenoss`),
  ],
  [
    'influxdb',
    words(`
      http-shared-secret ssl-cert ssl-key timeout startup-timeout compression http-port udp-bind udp-buffer
      udp-read-buffer subscription-protocol subscription-mode subscription-path subscriptions-sync-interval`),
  ],
  ['slack', words('ssl-ca ssl-cert ssl-key')],
  ['smtp', words('idle-timeout totemplates')],
]);

export function isKapacitorKey(parent: readonly string[], key: string): boolean {
  return UNUSED_KEYS.get(parent.join('.'))?.includes(key.toLowerCase()) ?? false;
}
