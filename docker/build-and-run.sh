#!/usr/bin/env bash
# Builds the image with buildah and runs its default command, as root and without a container engine.
#
#   docker/build-and-run.sh [FOLDER]        results go to FOLDER, by default results/container
#
# BASE names the base image. Without it, mmdebstrap makes a local stand-in for debian:trixie-slim,
# so that no image registry is needed. FENICSX=debian takes Debian's DOLFINx, as on arm64.
set -euo pipefail
cd "$(dirname "$0")/.."
results=$(realpath -m "${1:-results/container}")
for tool in buildah mmdebstrap; do
  command -v $tool >/dev/null || { echo "Missing: $tool. sudo apt-get install buildah mmdebstrap" >&2; exit 1; }
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
buildah() { command buildah --root "$scratch/storage" --runroot "$scratch/run" "$@"; }

if [ -z "${BASE:-}" ]; then
  BASE=localhost/trixie-stand-in
  mmdebstrap --quiet --variant=minbase trixie "$scratch/base.tar"
  base=$(buildah from scratch)
  buildah add --quiet "$base" "$scratch/base.tar" /
  # The host's certificates let pip through a proxy. They go into the stand-in alone.
  buildah copy --quiet "$base" /etc/ssl/certs/ca-certificates.crt /etc/host-certificates.crt
  buildah config --env PIP_CERT=/etc/host-certificates.crt "$base"
  buildah commit --quiet --rm "$base" "$BASE"
fi

buildah build --build-arg "BASE=$BASE" --build-arg "FENICSX=${FENICSX:-}" \
  -f docker/Dockerfile -t localhost/dolfin-swe .
container=$(buildah from localhost/dolfin-swe)
install -d -o 1000 "$results"
read -ra default <<<"$(buildah inspect --format '{{range .OCIv1.Config.Cmd}}{{.}} {{end}}' "$container")"
[ "$(buildah run "$container" -- id -u)" != 0 ]
buildah run --volume "$results:/results" "$container" -- "${default[@]}"
test -s "$results/sine-gordon/summary.json"
echo "The container wrote $results/sine-gordon"
