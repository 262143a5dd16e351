#!/usr/bin/env bash
# Checks the image. It builds the image without a Docker engine or an image registry. It then runs
# the demo on two ranks, as the image's user, in a mounted folder. Run it as root on Debian, with
# micromamba on the PATH, after:
#   apt-get install buildah debootstrap
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'buildah rm --all >/dev/null; rm -rf "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --storage-driver vfs --root "$scratch/storage" --runroot "$scratch/run" "$@"; }

debootstrap --variant=minbase trixie "$scratch/root" ${MIRROR:-} >"$scratch/debootstrap.log"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/root" /
buildah add --quiet "$base" "$(type -P micromamba)" /bin/micromamba
buildah config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$base"
buildah commit --quiet --rm "$base" moldfem-base

# The host's certificates are mounted during the build only, for networks that have a private
# certificate authority.
printf '[global]\ncert = /run/host-ca.crt\n' >"$scratch/pip.conf"
echo 'ssl_verify: /run/host-ca.crt' >"$scratch/mambarc"
buildah bud --build-arg BASE=localhost/moldfem-base --build-arg MICROMAMBA=localhost/moldfem-base \
  -v /etc/ssl/certs/ca-certificates.crt:/run/host-ca.crt:ro -v "$scratch/pip.conf":/etc/pip.conf:ro \
  -v "$scratch/mambarc":/root/.mambarc:ro -f container/Dockerfile -t moldfem .

install -d -o 1000 "$scratch/data"
container=$(buildah from localhost/moldfem)
buildah inspect --format '{{.OCIv1.Config.Entrypoint}}' "$container" | grep -qx '\[moldfem\]'
[ "$(buildah run "$container" id -u)" = 1000 ]
buildah run -v "$scratch/data":/data "$container" mpirun -n 2 moldfem demo | tee "$scratch/demo.log"
grep -q '2 rank(s)' "$scratch/demo.log"
test -s "$scratch/data/moldfem-demo/report.html"
echo "The image works."
