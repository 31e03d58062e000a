#!/bin/sh
# Runs a command with this container's secrets in its environment, where `docker inspect` does not show them.
set -eu
if [ -f /run/clearlane/api-token ]; then
    CLEARLANE_API_TOKEN=$(cat /run/clearlane/api-token)
    CLEARLANE_REDIS_PASSWORD=$(cat /run/clearlane/redis-password)
    export CLEARLANE_API_TOKEN CLEARLANE_REDIS_PASSWORD
fi
exec "$@"
