#!/usr/bin/env bash
# Installs what the Helm chart is tested with. Needs Go and Python 3.
set -euo pipefail
tools="${XDG_CACHE_HOME:-$HOME/.cache}/athena-jobs/deploy-tools"
[ -x "$tools/bin/kubernetes-validate" ] || {
  python3 -m venv "$tools"
  "$tools/bin/pip" install --quiet kubernetes-validate
}
# Unoptimised, which builds sooner.
[ -x "$tools/bin/helm" ] || GOBIN="$tools/bin" CGO_ENABLED=0 go install -gcflags='all=-N -l' helm.sh/helm/v4/cmd/helm@v4.3.2
