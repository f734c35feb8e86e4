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

# Stays beside the server as root, since only root can copy the config again. It passes on each signal and the status.
run_with_copy() {
  local config=$1 user=$2 status=0
  shift 2
  # With --read-only, only /dev/shm can be written. The folder is root's, so the server cannot redirect the copy.
  folder=$(mktemp -d 2>/dev/null || mktemp -d --tmpdir=/dev/shm)
  trap 'rm -rf "$folder"' EXIT
  chmod 0711 "$folder"
  export GRAPHITE_API_CONFIG=$folder/${config##*/}
  copy() { install -o "$user" -m 0400 "$config" "$folder/.next" && mv "$folder/.next" "$GRAPHITE_API_CONFIG"; }
  copy
  say "$user cannot read $config, so a copy is used, made anew at each SIGHUP. Its paths must be absolute"
  "$@" <&0 &
  child=$!
  trap 'if copy; then kill -HUP "$child"; else say "Keeping the old config: $config cannot be copied"; fi' HUP
  trap 'kill -TERM "$child"' TERM INT
  # A signal ends the wait early. The shell keeps the status of a child that has ended.
  while kill -0 "$child" 2>/dev/null; do wait "$child" || true; done
  wait "$child" || status=$?
  exit "$status"
}

leave_root() {
  local user=${PLUMBAGO_USER:-node} config=${GRAPHITE_API_CONFIG:-/etc/graphite-api.yaml}
  # The container's groups, as from --group-add or fsGroup, may be what lets it use a volume. Root's own is left out.
  local groups
  groups=$({ id -G "$user"; id -G | tr ' ' '\n' | grep -vx 0 || true; } | xargs | tr ' ' ,)
  local as_user=(setpriv --reuid "$user" --regid "$(id -g "$user")" --groups "$groups" --no-new-privs)
  local low_ports=(--inh-caps +net_bind_service --ambient-caps +net_bind_service)
  [[ $(id -u "$user") != 0 ]] || { say 'PLUMBAGO_USER must not be root'; exit 1; }

  "${as_user[@]}" true || { say "root cannot hand over to $user: keep CAP_SETUID and CAP_SETGID, or give --user"; exit 1; }

  "$bin/dockerhost.sh" /etc/hosts /proc/net/route || say 'the name dockerhost could not be set'
  # Owning the folder is enough to replace root's index in it. Its files keep their owners.
  if [[ -d /srv/graphite ]] && ! "${as_user[@]}" test -w /srv/graphite; then
    chown "$user" /srv/graphite || true
  fi
  "${as_user[@]}" "${low_ports[@]}" true 2>/dev/null || low_ports=()
  if [[ -f $config ]] && ! "${as_user[@]}" test -r "$config"; then
    run_with_copy "$config" "$user" "${as_user[@]}" "${low_ports[@]}" "$bin/entrypoint.sh" "$@"
  fi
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
  # Kubernetes sets this name to a URL if there is a Service called plumbago.
  [[ ${PLUMBAGO_PORT:-} != *://* ]] || unset PLUMBAGO_PORT
  timeout=${INFLUXGRAPH_GUNICORN_TIMEOUT:-}
  # To gunicorn, 0 means no limit.
  [[ $timeout != 0 ]] || timeout=86400
  set -- serve --host 0.0.0.0 --port "${PLUMBAGO_PORT:-80}" \
    ${INFLUXGRAPH_GUNICORN_WORKERS:+--workers "$INFLUXGRAPH_GUNICORN_WORKERS"} \
    ${INFLUXGRAPH_GUNICORN_LOGLEVEL:+--log-level "$INFLUXGRAPH_GUNICORN_LOGLEVEL"} \
    ${timeout:+--timeout "$timeout"} "$@"
fi
exec node "$bin/plumbago" "$@"
