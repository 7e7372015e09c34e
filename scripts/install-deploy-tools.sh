#!/usr/bin/env bash
# Installs what the Helm chart is tested with. Needs micromamba and Python 3.
set -euo pipefail
tools="${XDG_CACHE_HOME:-$HOME/.cache}/athena-jobs/deploy-tools"
[ -x "$tools/bin/helm" ] || micromamba create --quiet --yes --prefix "$tools" -c conda-forge kubernetes-helm=4
[ -x "$tools/bin/kubernetes-validate" ] || {
  python3 -m venv "$tools/python"
  "$tools/python/bin/pip" install --quiet kubernetes-validate
  ln -s ../python/bin/kubernetes-validate "$tools/bin/"
}
