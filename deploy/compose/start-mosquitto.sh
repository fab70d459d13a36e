#!/bin/sh
# Starts the broker with one user for each secret named mqtt-USER.
set -eu
passwords=/mosquitto/data/passwords

umask 077
for secret in /run/secrets/mqtt-*; do
  password=$(cat "$secret")
  printf '%s:%s\n' "${secret##*/mqtt-}" "$password"
done >"$passwords"
mosquitto_passwd -U "$passwords"
exec mosquitto -c /mosquitto/config/mosquitto.conf
