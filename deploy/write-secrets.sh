#!/bin/sh
# Add a random value to .env for each secret that it lacks. Those that it has are kept.
set -eu
umask 077
touch .env
chmod 600 .env
[ -z "$(tail -c 1 .env)" ] || echo >> .env
for name in PLUMEWATCH_API_TOKEN NATS_PASSWORD S3_ACCESS_KEY S3_SECRET_KEY GRAFANA_PASSWORD; do
    if ! grep -q "^$name=." .env; then
        random=$(od -An -N 20 -tx1 /dev/urandom | tr -d ' \n')
        [ ${#random} -eq 40 ]
        echo "$name=pw$random" >> .env
    fi
done
