import { BlockList, isIP } from 'node:net';
import type { Request } from 'express';
import { getOrInsert } from '../../src/base/collections.js';
import type { Config } from '../config/config.js';

const LOOPBACK = /^(?:(?:::ffff:)?127\.|::1$)/;
const PROXY_HEADERS = ['x-forwarded-for', 'forwarded', 'x-real-ip', 'via', 'x-forwarded-host', 'x-forwarded-proto'];

export const isLoopbackAddress = (address: string): boolean => LOOPBACK.test(address);

/** Whether the server can be reached only from this machine. Inside another app, only the socket can tell. */
export function servesOnlyLoopback({ socket }: Request, { address }: Config): boolean {
  return address?.isLoopback ?? isLoopbackAddress(socket.localAddress ?? '');
}

export function hasProxyHeader({ headers }: Request): boolean {
  return PROXY_HEADERS.some((name) => name in headers);
}

/** A plain nginx adds no header, but speaks HTTP/1.0. */
export function cameThroughProxy(request: Request): boolean {
  return hasProxyHeader(request) || request.httpVersion === '1.0';
}

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');
const proxyLists = new WeakMap<Config, BlockList>();

/** For Express's `trust proxy`, which then takes a request's `ip` from X-Forwarded-For. */
export function isTrustedProxy(peer: string | undefined, config: Config): boolean {
  const proxies = getOrInsert(proxyLists, config, () => {
    const list = new BlockList();
    for (const { address, bits } of config.trustedProxies) list.addSubnet(address, bits, familyOf(address));
    return list;
  });
  return peer !== undefined && isIP(peer) > 0 && proxies.check(peer, familyOf(peer));
}
