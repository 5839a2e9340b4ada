#!/usr/bin/env bash
# Runs cluster.py, with any of its arguments, against two workers that share no loopback with it.
# Each is a network namespace with no route out. It needs Linux, root and iproute2.
set -euo pipefail
cd "$(dirname "$0")"

head=infoselect-$$-1
scheduler=tcp://10.77.0.1:8786
made=()

clean_up() {
    for host in "${made[@]}"; do
        ip netns pids "$host" | xargs --no-run-if-empty kill -KILL
        ip netns delete "$host"
    done
}
trap clean_up EXIT

for number in 1 2 3; do
    host=infoselect-$$-$number
    ip netns add "$host"
    made+=("$host")
    ip -n "$host" link set lo up
    if [ "$host" = "$head" ]; then
        ip -n "$head" link add net type bridge
    else
        ip -n "$head" link add "port$number" type veth peer name net netns "$host"
        ip -n "$head" link set "port$number" master net up
    fi
    ip -n "$host" address add "10.77.0.$number/24" dev net
    ip -n "$host" link set net up
done

export DASK_LOGGING__DISTRIBUTED=error
ip netns exec "$head" dask scheduler --host 10.77.0.1 --no-dashboard &
for number in 2 3; do
    ip netns exec "infoselect-$$-$number" dask worker "$scheduler" --host "10.77.0.$number" \
        --nthreads 1 --memory-limit 1.8GB --no-dashboard &
done
disown -a
ip netns exec "$head" timeout 1800 python cluster.py --scheduler "$scheduler" "$@"
