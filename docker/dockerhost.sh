#!/bin/bash
# Usage: dockerhost.sh HOSTS ROUTES. Names the default gateway "dockerhost" in HOSTS, unless it has that name already.
set -eu
hosts=$1 routes=$2
grep -Eq '^[^#]*[[:space:]]dockerhost([[:space:]#]|$)' "$hosts" && exit 0
while read -r _ destination gateway _ _ _ _ mask _; do
  [[ $destination == 00000000 && $mask == 00000000 && $gateway != 00000000 ]] || continue
  # The kernel prints the address in hexadecimal, last byte first.
  printf '\n%d.%d.%d.%d\tdockerhost\n' "0x${gateway:6:2}" "0x${gateway:4:2}" "0x${gateway:2:2}" "0x${gateway:0:2}" >>"$hosts"
  exit 0
done <"$routes"
exit 1
