#!/usr/bin/env bash
# Runs a command in a Debian 13 root, on Debian's DOLFINx 0.9 and Open MPI. It needs root's rights.
#
#   scripts/test-debian.sh [COMMAND…]        by default `make test`
#
# The root (2.4 GB) is built once, in DEBIAN_ROOT. Each call gives it a fresh copy of this checkout.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$(realpath -m "${DEBIAN_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/dolfin_swe-debian13}")
packages=(ca-certificates gcc libc6-dev make git python3-dev python3-venv
  python3-dolfinx-real python3-slepc4py-real python3-gmsh openmpi-bin)

[ "$(id -u)" = 0 ] || { echo "A chroot needs root's rights: sudo make test-debian" >&2; exit 1; }
if [ ! -e "$root/.built" ]; then
  if ! command -v mmdebstrap >/dev/null; then
    apt-get update -qq || true # another source's failure need not matter
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends mmdebstrap
  fi
  echo "Building Debian 13 in $root"
  # mmdebstrap refuses a folder that is not empty, so nothing of the user's can be overwritten.
  mmdebstrap --variant=minbase --include="${packages[*]}" trixie "$root"
  touch "$root/.built"
fi

# The host's certificates and names let pip through a proxy.
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"
cp /etc/hosts /etc/resolv.conf "$root/etc/"
mkdir -p "$root/dolfin_swe"
find "$root/dolfin_swe" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
git -c safe.directory="$PWD" ls-files -z --cached --others --exclude-standard -- . ':!.venv' |
  tar --null --ignore-failed-read -T - -c | tar -x -C "$root/dolfin_swe"

[ $# -gt 0 ] || set -- make test
# The mounts live in a namespace of their own, and so end with the command.
exec unshare --mount bash -ec '
  mount -t proc proc "$0/proc"
  mount --rbind /dev "$0/dev"
  mount --rbind /sys "$0/sys"
  exec chroot "$0" env -i -C /dolfin_swe HOME=/root LANG=C.UTF-8 PATH=/usr/bin:/usr/sbin \
    PIP_CERT=/etc/host-certificates.crt OMPI_MCA_btl=self,sm \
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 "$@"' "$root" "$@"
