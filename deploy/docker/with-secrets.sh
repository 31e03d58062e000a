#!/bin/sh
# Runs a command with the image's compiled planner, and with this container's secrets in its environment, where
# `docker inspect` does not show them.
set -eu
# numba reads a cache only where it may also write. Without one, the controller compiles the planner as it starts.
cp -RT /opt/compiled "$NUMBA_CACHE_DIR" 2>/dev/null || true
if [ -f /run/clearlane/api-token ]; then
    CLEARLANE_API_TOKEN=$(cat /run/clearlane/api-token)
    CLEARLANE_REDIS_PASSWORD=$(cat /run/clearlane/redis-password)
    export CLEARLANE_API_TOKEN CLEARLANE_REDIS_PASSWORD
fi
exec "$@"
