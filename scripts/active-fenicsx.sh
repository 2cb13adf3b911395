#!/usr/bin/env bash
# Prints the Python of the FEniCSx that is active in this shell, or nothing. The checkout's own
# .venv does not count.
cd "$(dirname "$0")/.." || exit
find='
import importlib.util, os, sys
own = os.path.realpath(sys.prefix) == os.path.realpath(".venv")
if importlib.util.find_spec("dolfinx") and not own:
    print(sys.executable)'
"${PYTHON:-python3}" -c "$find" 2>/dev/null || true
