#!/usr/bin/env bash
# Prints the Python of the FEniCSx that is active in this shell, or nothing. The checkout's own
# .venv does not count, and neither does a release that is not supported, such as an old system's.
cd "$(dirname "$0")/.." || exit
python=${PYTHON:-python3}
command -v "$python" >/dev/null || exit 0
"$python" - <<'PYTHON' || true
import importlib.metadata, importlib.util, os, runpy, sys

if not importlib.util.find_spec("dolfinx") or os.path.realpath(sys.prefix) == os.path.realpath(".venv"):
    sys.exit()
if sys.version_info < (3, 12):
    sys.exit("The active FEniCSx is passed over, since its Python is older than 3.12.")
stack = runpy.run_path("dolfin_swe/core/stack.py")
for found in importlib.metadata.distributions(name="fenics-dolfinx"):
    if stack["release"](found.version) not in stack["RELEASES"]:
        sys.exit(f"The active DOLFINx {found.version} is not supported, and is passed over.")
    break
print(sys.executable)
PYTHON
