#!/usr/bin/env bash
# Resolves the dependencies in a new environment, and writes requirements.lock.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
.venv/bin/python -m venv "$scratch"
"$scratch/bin/pip" install -q ".[binary,dev,docs]"
"$scratch/bin/pip" freeze --all --exclude dolfin-swe --exclude pip >requirements.lock
