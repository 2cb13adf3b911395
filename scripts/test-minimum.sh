#!/usr/bin/env bash
# Runs the tests on the oldest version of each package that pyproject.toml allows, in an environment
# of its own, build/minimum. Those versions have wheels for Python 3.12.
#
#   scripts/test-minimum.sh [PYTEST ARGUMENTS…]
set -euo pipefail
cd "$(dirname "$0")/.."
environment=build/minimum
"${PYTHON:-python3.12}" -m venv "$environment"
"$environment/bin/python" - >"$environment/oldest.txt" <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["xarray"]:
    print(requirement.replace(">=", "=="))
PYTHON
"$environment/bin/pip" install -q -c "$environment/oldest.txt" -e ".[binary,dev]"
[ $# -gt 0 ] || set -- -n 2 --dist worksteal
exec "$environment/bin/python" -m pytest -q "$@"
