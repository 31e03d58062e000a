#!/bin/sh
# Installs the edge agent from this checkout as a systemd service, on Raspberry Pi OS or Debian 12 and later.
#
#     sudo deploy/systemd/install.sh SITE.toml [EXTRAS]
#
# EXTRAS defaults to gpio,ntcip,v2x. Run it again to upgrade or to change the site; /etc/clearlane/edge.env is kept.
# It enables the service, but leaves starting or restarting the lights to you.
set -eu

fail() {
    echo "error: $1" >&2
    exit 1
}

[ $# -ge 1 ] && [ $# -le 2 ] || fail "usage: $0 SITE.toml [EXTRAS]"
[ -f "$1" ] || fail "$1: no such file; there are examples in deploy/sites"
[ "$(id -u)" -eq 0 ] || fail "run it with sudo"
site=$1
extras=${2-gpio,ntcip,v2x}
here=$(cd "$(dirname "$0")" && pwd)
checkout=$(cd "$here/../.." && pwd)
umask 022

apt-get update
apt-get install -y python3-venv
# The pins' backend comes from Raspberry Pi OS, built for its own kernel and Python.
if apt-cache show python3-lgpio >/dev/null 2>&1; then
    apt-get install -y python3-lgpio
fi

python3 -m venv --system-site-packages /opt/clearlane
/opt/clearlane/bin/pip install --upgrade --prefer-binary "$checkout${extras:+[$extras]}"
/opt/clearlane/bin/clearlane check "$site"

id clearlane >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin clearlane
if getent group gpio >/dev/null; then
    usermod --append --groups gpio clearlane
fi

install -d -m 750 -g clearlane /etc/clearlane
cmp -s "$site" /etc/clearlane/site.toml || install -m 640 -g clearlane "$site" /etc/clearlane/site.toml
[ -e /etc/clearlane/edge.env ] || install -m 600 "$here/edge.env" /etc/clearlane/edge.env
install -m 644 "$here/clearlane-edge.service" /etc/systemd/system/
systemctl enable clearlane-edge

echo "Installed. Put the broker's address and any secrets in /etc/clearlane/edge.env, then:"
echo "    sudo systemctl restart clearlane-edge && journalctl -fu clearlane-edge"
