#!/usr/bin/env bash
# Creates .venv, and installs moldfem and its test tools there. `make install` runs this.
# FEniCSx comes from conda-forge if a conda tool is on the PATH, and otherwise from wheels.
# MOLDFEM_STACK=conda or MOLDFEM_STACK=wheels overrides that. An existing .venv keeps its stack.
set -euo pipefail
cd "$(dirname "$0")/.."
fail() { echo "$*" >&2; exit 1; }

conda=$(type -P micromamba mamba conda | head -n 1 || true)
existing=
[ ! -x .venv/bin/python ] || existing=wheels
[ ! -d .venv/conda-meta ] || existing=conda
stack=${MOLDFEM_STACK:-${existing:-${conda:+conda}}}
stack=${stack:-wheels}
case $stack in
  conda) echo "FEniCSx comes from conda-forge. MOLDFEM_STACK=wheels would use the wheels." ;;
  wheels) echo "FEniCSx comes from wheels. MOLDFEM_STACK=conda would use conda-forge." ;;
  *) fail "MOLDFEM_STACK is '$stack'. Set it to conda or to wheels." ;;
esac
[ "${existing:-$stack}" = "$stack" ] ||
  fail ".venv has the stack '$existing'. To change that, remove it first: rm -r .venv"

requirements=(-r requirements-dev.txt)
if [ "$stack" = wheels ]; then
  [ -n "$existing" ] || { python=$(bash scripts/find-python.sh) && "$python" -m venv .venv; }
  requirements+=(-r container/requirements-wheels.txt)
elif ! cmp -s container/environment.yml .venv/environment.yml; then
  [ -n "$conda" ] || fail "micromamba, mamba or conda must be on the PATH. Or set MOLDFEM_STACK=wheels."
  action=create
  [ -z "$existing" ] || action=update
  if ! CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$conda" env "$action" --quiet \
    --prefix "$PWD/.venv" --file container/environment.yml; then
    [ -n "$existing" ] || rm -rf .venv
    fail "$conda could not install FEniCSx. To use the wheels: make MOLDFEM_STACK=wheels"
  fi
  cp container/environment.yml .venv/
  # A conda environment has no such script, and the manual's commands should work on either stack.
  printf 'export PATH=%q:"$PATH"\n' "$PWD/.venv/bin" >.venv/bin/activate
fi

export PIP_ROOT_USER_ACTION=ignore
.venv/bin/python -m pip install --quiet "${requirements[@]}"
.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
.venv/bin/python -m moldfem.fem.runtime.requirements
