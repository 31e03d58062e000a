#!/bin/sh
# Builds stand-ins for the Python, Mosquitto, Redis and Prometheus images from Debian's packages, for a machine
# that reaches no image registry. Debian has no Grafana. Run it as root, with debootstrap and pip installed.
#
#     deploy/docker/stand-ins.sh
#     deploy/docker/smoke.sh deploy/docker/stand-ins.env
#
# MIRROR names a Debian mirror (by default, the one that apt uses here). PYTHON names a Python 3.11 with pip.
set -eu
cd "$(dirname "$0")/../.."

SUITE=bookworm
SERVERS=mosquitto,mosquitto-clients,redis-server,prometheus,wget
PYTHON_AND_SUMO=python3,python3-venv,python-is-python3,libgl1,libx11-6,libxext6,libxrender1,libatomic1,libexpat1
BASE=clearlane-stand-in:base

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT

if ! docker image inspect "$BASE" >/dev/null 2>&1; then
    mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
    : "${mirror:?apt knows no Debian mirror; run apt-get update, or set MIRROR}"
    debootstrap --variant=minbase --include="$SERVERS,$PYTHON_AND_SUMO" "$SUITE" "$work/root" "$mirror"
    rm -f "$work"/root/var/cache/apt/archives/*.deb
    tar -C "$work/root" -c . | docker import --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin' - "$BASE"
fi

# The wheels come through this machine's pip, so that building Clearlane's image needs no network.
# Debian's Python is old enough for redis to need async-timeout, whether or not this one is.
mkdir "$work/python"
"${PYTHON:-python3}" -m pip download --quiet --dest "$work/python/wheels" --constraint requirements.lock \
    hatchling async-timeout '.[emulator,credentials]'
docker build --quiet --tag clearlane-stand-in:python --file - "$work/python" <<DOCKERFILE
FROM $BASE
COPY wheels /wheels
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
DOCKERFILE
