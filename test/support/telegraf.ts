/** Series as Telegraf's inputs write them: the key, the numeric and boolean fields, and the string fields. */
// prettier-ignore
const SERIES = [
  ['cpu,cpu=cpu-total,host=web1.example.org', ['usage_user', 'usage_idle']],
  ['cpu,cpu=cpu0,host=web1.example.org', ['usage_user', 'usage_idle']],
  ['cpu,cpu=cpu-total,dc=eu,host=db1', ['usage_user', 'usage_idle']],
  ['mem,host=db1', ['used:i', 'used_percent']],
  ['system,host=db1', ['load1', 'uptime:i'], ['uptime_format']],
  ['disk,device=sda1,fstype=ext4,host=db1,mode=rw,path=/', ['used:i']],
  ['disk,device=sda2,fstype=ext4,host=db1,mode=rw,path=/srv/my\\ files', ['used:i']],
  ['diskio,host=db1,name=sda', ['reads:i']],
  ['net,host=db1,interface=eth0.100', ['bytes_recv:i']],
  ['net,host=db1,interface=all', ['bytes_recv:i']],
  ['interface,agent_host=192.0.2.1,host=poller,ifDescr=GigabitEthernet0/1\\ "uplink"\\,\\ a\\=b', ['ifHCInOctets:i']],
  ['ping,host=poller,url=2001:db8::1', ['average_response_ms', 'reachable:b']],
  ['http_response,host=poller,server=https://example.org/a?b\\=1', ['response_time']],
  ['win_disk,host=pc1,instance=C:\\Temp', ['Percent\\ Free\\ Space']],
  ['syslog,appname=sshd,facility=auth,host=db1,severity=info', ['severity_code:i'], ['message']],
  ['jobs,host=db1,queue=mail', ['value']],
  ['jobs,host=db1,topic=mail', ['value']],
  ['weather,city=Oslo', ['temperature']],
  ['stats.api.hits', ['value']],
];

/** Line protocol at one time. Each number has a value of its own; the one boolean is the only 1. */
export function telegrafLines(time) {
  const values = [];
  const lines = SERIES.map(([key, numbers, texts = []]) => {
    const fields = numbers.map((field) => {
      const [name, type = ''] = field.split(':');
      values.push(type === 'b' ? 1 : values.length + 10);
      return `${name}=${type === 'b' ? 'true' : values.at(-1) + type}`;
    });
    return `${key} ${[...fields, ...texts.map((name) => `${name}="text"`)]} ${time}`;
  });
  return { lines, values };
}
