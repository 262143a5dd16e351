#!/usr/bin/env bash
# sbatch container/build.slurm CASE MODEL [options of moldfem build]
# If the time runs out, submit the same command again, on any number of ranks. The build resumes
# from the finished blocks in MODEL.blocks/, which must be on a file system that all nodes share.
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
# Use pmi2 for MPICH and pmix for Open MPI. `srun --mpi=list` shows what your cluster supports.
srun --mpi="${MOLDFEM_PMI:-pmi2}" moldfem build "$1" -o "$2" "${@:3}"
