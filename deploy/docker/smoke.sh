#!/bin/sh
# Starts the compose file under a name and ports of its own, checks it, and removes its containers and volumes.
#
#     deploy/docker/smoke.sh [FILE]
#
# FILE sets variables, such as other images. With GRAFANA_IMAGE set but empty, Grafana is left out.
set -eu
if [ $# -gt 0 ]; then
    set -a
    . "$(realpath "$1")"
    set +a
fi
cd "$(dirname "$0")/../.."

export COMPOSE_PROJECT_NAME="clearlane-smoke-$$" CLEARLANE_PORT= PROMETHEUS_PORT= GRAFANA_PORT=
export CLEARLANE_SCENARIO= CLEARLANE_AGENTS_EACH=11 # of the town's twelve, so that one has a container to itself
if docker compose version >/dev/null 2>&1; then compose="docker compose"; else compose=docker-compose; fi
grafana=grafana
[ -n "${GRAFANA_IMAGE-default}" ] || grafana=

finish() {
    status=$?
    [ $status -eq 0 ] || $compose logs --no-color --tail 20
    $compose down --volumes --remove-orphans >/dev/null 2>&1
    [ $status -eq 0 ] && echo "passed${grafana:+ with Grafana}" || echo FAILED
    exit $status
}
trap finish EXIT
trap 'exit 130' INT TERM

check() {
    $compose run --rm --no-deps -T operator python /source/deploy/docker/smoke_checks.py "$@"
}

$compose build street
$compose up --detach --scale agents=2 controller replica agents prometheus $grafana
check running stored refusals scraped $grafana

for container in $($compose ps -q mosquitto redis street controller replica agents prometheus $grafana); do
    tries=0
    until [ "$(docker inspect --format '{{.State.Health.Status}}' "$container")" = healthy ]; do
        [ $((tries += 1)) -lt 120 ]
        sleep 1
    done
    [ "$(docker exec "$container" id -u)" != 0 ]
    [ -z "$(docker port "$container" | grep -v -- '-> 127.0.0.1:')" ]
done
echo "ok: every container is healthy, is not root, and publishes on loopback only"

$compose exec -T controller sh -c 'diff -r /opt/compiled/planner_* /tmp/numba/planner_*'
echo "ok: the controller ran the image's planner, and compiled none"

$compose exec -T redis sh -c 'REDISCLI_AUTH=$(cat /run/clearlane/redis-password) redis-cli set smoke kept' >/dev/null
$compose restart mosquitto redis agents
$compose run --rm --no-deps -T secrets
check running kept
$compose run --rm --no-deps -T operator clearlane mode local --all
$compose run --rm --no-deps -T operator clearlane status
