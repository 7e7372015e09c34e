#!/usr/bin/env bash
# The suites that need more than a project's name. Run them through npm, which puts Node 24 and vitest on PATH.
set -euo pipefail
cd "$(dirname "$0")/.."
suite=$1
shift

npm install --prefix scripts/postgres-versions --no-package-lock --ignore-scripts --prefer-offline --no-audit

case $suite in
install) ;;
tools) vitest run --project tools "$@" ;;
versions)
  ATHENA_TEST_POSTGRES_MAJOR=19 vitest run --project core --tags-filter '!host-programs && !old-strings' "$@"
  ;;
oldest) ATHENA_TEST_POSTGRES_MAJOR=13 vitest run --project core --tags-filter '!host-programs' "$@" ;;
backup-versions)
  scripts/with-postgres.sh 17 vitest run --project backups "$@"
  scripts/with-postgres.sh 18 vitest run --project backups --project recent "$@"
  ;;
awkward)
  export ATHENA_TEST_AWKWARD=true
  vitest run --project awkward --tags-filter '!races' "$@"
  for major in 13 17; do
    ATHENA_TEST_POSTGRES_MAJOR=$major vitest run --project awkward every-kind --tags-filter '!host-programs'
  done
  ;;
*)
  echo "There is no suite $suite." >&2
  exit 2
  ;;
esac
