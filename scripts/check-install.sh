#!/usr/bin/env bash
# Installs the package into a new environment outside the checkout, from a built wheel or from git,
# and runs a shipped example there on 2 ranks.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$root/.venv/bin/python" -m venv environment

case "${1:-}" in
wheel)
  "$root/.venv/bin/python" -m build --no-isolation --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
  environment/bin/pip install -q -c "$root/requirements.lock" "$(echo dist/*.whl)[binary]"
  ;;
git)
  environment/bin/pip install -q --upgrade pip # Python 3.12 may bring a pip that rejects this URL
  environment/bin/pip install -q "dolfin-swe[binary] @ git+file://$root"
  ;;
*) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac

export DOLFIN_SWE_CACHE=$scratch/cache
environment/bin/dolfin-swe examples sine-gordon
timeout 600 environment/bin/mpiexec -n 2 environment/bin/dolfin-swe run sine-gordon.toml -o out \
  --set sampling.samples=64 --set mesh.size=0.1
environment/bin/python - <<'PYTHON'
from pathlib import Path
import dolfin_swe as swe

assert Path(swe.__file__).with_name("py.typed").exists() and "environment" in swe.__file__
drift = swe.load("out").energy_drift
assert abs(drift["measured"] - drift["expected"]) < 4 * drift["stderr"], drift
print("The installed package works.")
PYTHON
