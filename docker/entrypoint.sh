#!/bin/bash
# Runs a plumbago command, `serve` unless told. Started as root, it does what only root can, then starts again as a user.
set -eu
bin=$(dirname "$(readlink -f "$0")")
say() { echo "plumbago: $*" >&2; }

case ${1:-} in
  '' | --[!hv]* | --host*) set -- serve "$@" ;;
  sh | bash | node | /*) exec "$@" ;;
  plumbago) shift ;;
esac

leave_root() {
  local user=${PLUMBAGO_USER:-node} config=${GRAPHITE_API_CONFIG:-/etc/graphite-api.yaml}
  local as_user=(setpriv --reuid "$user" --regid "$(id -g "$user")" --init-groups --no-new-privs)
  local low_ports=(--inh-caps +net_bind_service --ambient-caps +net_bind_service)
  [[ $(id -u "$user") != 0 ]] || { say 'PLUMBAGO_USER must not be root'; exit 1; }

  "${as_user[@]}" true || { say "root cannot hand over to $user: keep CAP_SETUID and CAP_SETGID, or give --user"; exit 1; }

  "$bin/dockerhost.sh" /etc/hosts /proc/net/route || say 'the name dockerhost could not be set'
  # Owning the folder is enough to replace root's index in it. Its files keep their owners.
  if [[ -d /srv/graphite ]] && ! "${as_user[@]}" test -w /srv/graphite; then
    chown "$user" /srv/graphite || true
  fi
  if [[ -f $config ]] && ! "${as_user[@]}" test -r "$config"; then
    # With --read-only, only /dev/shm can be written.
    GRAPHITE_API_CONFIG=$(mktemp --suffix=.yaml 2>/dev/null || mktemp --suffix=.yaml --tmpdir=/dev/shm)
    export GRAPHITE_API_CONFIG
    cat "$config" >"$GRAPHITE_API_CONFIG"
    chown "$user" "$GRAPHITE_API_CONFIG"
    say "$user cannot read $config, so a copy is used: SIGHUP will not see changes, and its paths must be absolute"
  fi
  "${as_user[@]}" "${low_ports[@]}" true 2>/dev/null || low_ports=()
  exec "${as_user[@]}" "${low_ports[@]}" "$bin/entrypoint.sh" "$@"
}

# It is started again if it dies, and each link of the chain ends with its parent.
start_memcached() {
  setpriv --pdeathsig KILL --inh-caps -all --ambient-caps -all sh -c '
    while :; do
      setpriv --pdeathsig KILL memcached -l 127.0.0.1 -p 11211 -U 0 -m "$1" -I 1m
      # Status 71 is a port in use: with the network of the host, its own memcached serves.
      [ $? != 71 ] || exit
      sleep 1
    done' memcached "$1" &
}

[[ $EUID != 0 ]] || leave_root "$@"

if [[ ${1:-} == serve ]]; then
  shift
  megabytes=${PLUMBAGO_MEMCACHED_MB:-64}
  [[ $megabytes =~ ^[0-9]+$ ]] || { say "PLUMBAGO_MEMCACHED_MB must be a whole number, not $megabytes"; exit 2; }
  [[ $megabytes =~ ^0+$ ]] || start_memcached "$megabytes"
  export PLUMBAGO_OPEN_CORS=${PLUMBAGO_OPEN_CORS:-1}
  timeout=${INFLUXGRAPH_GUNICORN_TIMEOUT:-}
  # To gunicorn, 0 means no limit.
  [[ $timeout != 0 ]] || timeout=86400
  set -- serve --host 0.0.0.0 --port "${PLUMBAGO_PORT:-80}" \
    ${INFLUXGRAPH_GUNICORN_WORKERS:+--workers "$INFLUXGRAPH_GUNICORN_WORKERS"} \
    ${INFLUXGRAPH_GUNICORN_LOGLEVEL:+--log-level "$INFLUXGRAPH_GUNICORN_LOGLEVEL"} \
    ${timeout:+--timeout "$timeout"} "$@"
fi
exec node "$bin/plumbago" "$@"
