#!/usr/bin/env bash
# Installs moldfem with FEniCSx from wheels, outside the checkout, as a user without conda would.
# It then builds a small case on two ranks, and estimates a simulated log with the model.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$(bash scripts/find-python.sh)" -m venv "$scratch/venv"
export PATH="$scratch/venv/bin:$PATH" MOLDFEM_CACHE="$scratch/forms"
pip install --quiet -c container/requirements.txt -c container/requirements-wheels.txt ".[fem]"

cd "$scratch"
moldfem init industrial .
mpirun -n 2 moldfem build case.toml -o model.npz | grep '2 rank(s)'
moldfem simulate case.toml --flux 1e6 -o log.csv
moldfem estimate model.npz log.csv -o results
# The uniform flux of 1 MW/m² must come back.
awk -F, 'NR == 2 { is_right = $3 > 0.999e6 && $3 < 1.001e6 } END { exit !is_right }' results/summary.csv
echo "The wheels work."
