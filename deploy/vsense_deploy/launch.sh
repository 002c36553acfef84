#!/bin/sh
# The `vsense` command of a deployed Pi: runs the release in force, with that release's config.
home=$(dirname "$(readlink -f "$0")")
release=$home/current
# A trial counts while its deploy is alive to hold the lock, or when there is nothing else.
if [ -e "$home/trial" ]; then
    flock --nonblock --shared --conflict-exit-code 99 "$home/trial" true
    if [ $? = 99 ] || [ ! -e "$release" ]; then
        release=$home/trial
    fi
fi
release=$(readlink -f "$release")
case ${1-} in run | doctor | zero | acquire)
    command=$1
    shift
    set -- "$command" --config "$release/config.toml" "$@"
    ;;
monitor)
    shift
    set -- monitor --config "$release/monitor.toml" "$@"
    ;;
esac
exec "$release/vsense" "$@"
