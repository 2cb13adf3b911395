#!/usr/bin/env bash
# Builds .venv from the lock file. A missing system package is installed if this runs as root on
# Debian or Ubuntu, and is otherwise named together with the command that installs it.
set -euo pipefail
cd "$(dirname "$0")/.."

need() { # what is missing, and then the Debian packages that bring it
  local what=$1
  shift
  if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "Installing $what: $*"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
  else
    echo "Missing: $what. On Debian or Ubuntu: sudo apt-get install $*" >&2
    exit 1
  fi
}

find_python() {
  # Each one is tried, because a pyenv shim may be on the PATH and still fail.
  local candidates=(python3.12 python3.13 python3.14 python3 python
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python)
  if [ -n "${PYTHON:-}" ]; then candidates=("$PYTHON"); fi
  for candidate in "${candidates[@]}"; do
    if "$candidate" -c 'import sys; assert sys.version_info >= (3, 12); print(sys.executable)' 2>/dev/null; then
      return
    fi
  done
  echo "No Python 3.12 or newer was found. Get one with 'sudo apt-get install python3.12-venv'," >&2
  echo "'pyenv install 3.12' or 'uv python install 3.12'; or run 'make PYTHON=/path/to/python'." >&2
  return 1
}

if [ "$(uname -sm)" != "Linux x86_64" ]; then
  echo "The prebuilt DOLFINx is for Linux x86-64. See docs/install.md for conda and Spack." >&2
  exit 1
fi

python=$(find_python)
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
echo '#include <math.h>' | ${CC:-gcc} -E - >/dev/null 2>&1 || need "a C compiler" gcc libc6-dev
include=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
[ -f "$include/Python.h" ] || need "Python's headers" "python$version-dev"
"$python" -c 'import ensurepip' 2>/dev/null || need "Python's venv module" "python$version-venv"

echo "Building .venv with $python"
.venv/bin/python -m pip --version >/dev/null 2>&1 || "$python" -m venv --clear .venv
.venv/bin/python -m pip install -q --no-deps -r requirements.lock
.venv/bin/python -m pip install -q --no-deps --no-build-isolation -e .

.venv/bin/python -c 'import gmsh' 2>/dev/null ||
  need "gmsh's libraries" libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1
.venv/bin/python -c 'import gmsh, dolfin_swe'
