import { connect } from 'node:net';

// The load shares the machine with the servers, so it is sent over bare sockets: Node's HTTP client costs about as
// much per request as a small render.

/** Whether these bytes are a whole HTTP response. One that ends only with its connection never is. */
function isWhole(text) {
  const headEnd = text.indexOf('\r\n\r\n');
  if (headEnd < 0) return false;
  const [, length] = /^content-length: (\d+)/im.exec(text.slice(0, headEnd)) ?? [];
  return length === undefined ? text.endsWith('\r\n0\r\n\r\n') : text.length >= headEnd + 4 + Number(length);
}

/** Sends `nextRequest()`, one at a time, until that gives nothing or the server closes the connection. */
function converse({ hostname, port }, nextRequest) {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: hostname, port: Number(port || 80), noDelay: true }).setEncoding('latin1');
    let reply = '';
    function send() {
      const request = /^connection: close/im.test(reply) ? undefined : nextRequest();
      reply = '';
      if (request) socket.write(request);
      else socket.destroy();
    }
    socket.on('data', (text) => {
      reply += text;
      if (!reply.startsWith('HTTP/1.1 200')) socket.destroy(new Error(`Under load: ${reply.slice(0, 300)}`));
      else if (isWhole(reply)) send();
    });
    socket.on('end', () => reject(new Error('Under load, a reply was cut off')));
    socket.on('connect', send).on('error', reject).on('close', resolve);
  });
}

/** Asks for the URLs of one server in turn, over and over. Anything but a 200 fails the benchmark. */
export async function requestsPerSecond(urls, { connections, seconds }) {
  const parsed = urls.map((url) => new URL(url));
  const requests = parsed.map(
    ({ pathname, search, host }) => `GET ${pathname}${search} HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
  );
  const began = performance.now();
  const isOver = () => performance.now() - began > seconds * 1000;
  let count = 0;
  async function client() {
    while (!isOver()) await converse(parsed[0], () => (isOver() ? undefined : requests[count++ % requests.length]));
  }
  await Promise.all(Array.from({ length: connections }, client));
  return (count * 1000) / (performance.now() - began);
}
