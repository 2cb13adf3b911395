#!/usr/bin/env bash
# Builds .venv: on top of the active FEniCSx if there is one, and otherwise from the lock file.
#
#   scripts/install.sh [EXTRA]        adds that extra of pyproject.toml to a finished .venv
#
# A missing system package is installed if this runs as root on Debian or Ubuntu, and is otherwise
# named together with the command that installs it.
set -euo pipefail
cd "$(dirname "$0")/.."

need() { # what is missing, and then the Debian packages that bring it
  local what=$1
  shift
  if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "Installing $what: $*"
    apt-get update -qq || true # another source's failure need not matter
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

# Makes the packages and the mpiexec of that Python's FEniCSx those of .venv. This also works where
# the FEniCSx lives in a virtual environment, which --system-site-packages would pass over.
borrow_from() {
  local python=$1 packages launcher
  packages=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  "$python" -P - >"$packages/fenicsx.pth" <<'PYTHON'
import os, sys
# Not the standard library, which pip would then hide from a build along with the other packages.
standard = os.path.dirname(os.__file__)
for folder in filter(os.path.isdir, sys.path):
    if folder != standard and os.path.basename(folder) != "lib-dynload":
        print(f"import site; site.addsitedir({folder!r})")
# PyPI's mpi4py looks for the MPI library in the lib folder of the environment that runs it.
if sys.prefix != sys.base_prefix:
    for entry in os.scandir(os.path.join(sys.prefix, "lib")):
        if not entry.name.startswith("python"):
            os.symlink(entry.path, os.path.join(".venv", "lib", entry.name))
PYTHON
  # A Python that was named, and not activated, may have its own mpiexec beside it.
  local search=$PATH
  [ -z "${PYTHON:-}" ] || search=${python%/*}:$PATH
  launcher=$(PATH=$search command -v mpiexec) ||
    { echo "The FEniCSx of $python has no mpiexec on the PATH." >&2 && exit 1; }
  printf '#!/bin/sh\nexec "%s" "$@"\n' "$launcher" >.venv/bin/mpiexec
  chmod +x .venv/bin/mpiexec
  # Its compiled modules were built for its NumPy, which pip must therefore leave in place.
  "$python" -c 'import numpy; print("numpy==" + numpy.__version__)' >.venv/constraints.txt
}

pip_install() { .venv/bin/python -m pip install -q -c .venv/constraints.txt "$@"; }

if [ $# -gt 0 ]; then
  echo "Adding the extra '$1' to .venv"
  pip_install -e ".[$1]"
  exit
fi

# .ready names the Python whose FEniCSx .venv borrows, and is empty if it has its own.
before=$(cat .venv/.ready 2>/dev/null || true)
borrowed=$(bash scripts/active-fenicsx.sh)
[ -n "$borrowed" ] || [ ! -x "$before" ] || borrowed=$before
if [ -z "$borrowed" ] && [ "$(uname -sm)" != "Linux x86_64" ]; then
  echo "No FEniCSx is active, and the prebuilt one is for Linux x86-64 only." >&2
  echo "docs/install.md shows how to get one from apt, conda or Spack." >&2
  exit 1
fi

python=$(PYTHON=${borrowed:-${PYTHON:-}} find_python)
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
echo '#include <math.h>' | ${CC:-cc} -E - >/dev/null 2>&1 || need "a C compiler" gcc libc6-dev
include=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
[ -f "$include/Python.h" ] || need "Python's headers" "python$version-dev"
"$python" -c 'import ensurepip' 2>/dev/null || need "Python's venv module" "python$version-venv"

echo "Building .venv with $python${borrowed:+ and its FEniCSx}"
if [ "$borrowed" != "$before" ] || [ ! -e .venv/.ready ] || ! .venv/bin/python -c '' 2>/dev/null; then
  # The interpreter may be that of .venv itself, which is about to go.
  base=$("$python" -c 'import sys; print(sys._base_executable)')
  "$base" -m venv --clear .venv
fi

if [ -n "$borrowed" ]; then
  [ "$borrowed" = "$before" ] || borrow_from "$borrowed"
  pip_install -e .
else
  cp requirements.lock .venv/constraints.txt
  pip_install -e ".[binary]"
  .venv/bin/python -c 'import gmsh' 2>/dev/null ||
    need "gmsh's libraries" libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1
fi
.venv/bin/python -c 'import dolfin_swe'
.venv/bin/python -c 'import gmsh' 2>/dev/null ||
  echo "gmsh does not start. Only polygons and .geo files need it; see docs/install.md." >&2
echo "$borrowed" >.venv/.ready
