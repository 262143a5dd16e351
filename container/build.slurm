#!/usr/bin/env bash
# sbatch container/build.slurm CASE MODEL [options of moldfem build]
# If the time runs out, submit the same line again, on any number of ranks: finished blocks are
# kept in MODEL.blocks/, which must be on a file system that all nodes share.
#SBATCH --job-name=moldfem
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --mem=0
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

# Activate the environment that holds moldfem here: module load ..., conda activate, or a venv.

export MOLDFEM_CACHE="${MOLDFEM_CACHE:-$SLURM_SUBMIT_DIR/.moldfem-forms}"
# pmi2 suits MPICH. For Open MPI use pmix; `srun --mpi=list` shows what the site has.
srun --mpi="${MOLDFEM_PMI:-pmi2}" moldfem build "$1" -o "$2" "${@:3}"
