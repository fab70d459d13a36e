#!/bin/sh
# Writes a random password for each login into secrets/. Those that exist are kept.
set -eu
cd "$(dirname "$0")"

# Compose mounts each file as it is, for a user of the container to read. The folder is what keeps others out.
mkdir -p secrets
chmod 700 secrets
for name in mqtt-plsmon mqtt-bridge mqtt-sender mqtt-viewer token operator grafana; do
  [ -s "secrets/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"secrets/$name"
  chmod 644 "secrets/$name"
done
echo "PLSMON_HTTP__TOKEN=$(cat secrets/token)" >secrets/token.env
echo "PLSMON_HTTP__OPERATOR_TOKEN=$(cat secrets/operator)" >>secrets/token.env
echo "The passwords are in $PWD/secrets"
