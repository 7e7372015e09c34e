#!/usr/bin/env bash
# Runs a command with conda-forge's PostgreSQL, pg_dump included, first on PATH. Needs micromamba.
# Usage: with-postgres.sh MAJOR COMMAND...
set -euo pipefail
major=$1
shift

# The server runs as another user when the tests run as root, so the folder cannot be under a home.
folder=/var/tmp/athena-jobs-postgres-$major
[ -x "$folder/bin/postgres" ] || micromamba create --quiet --yes --prefix "$folder" -c conda-forge "postgresql=$major"

# The tests take the newest PostgreSQL that they find, so a newer one on the host must fail the run.
PATH=$folder/bin:$PATH ATHENA_TEST_EXPECTED_MAJOR=$major exec "$@"
