#!/usr/bin/env bash
# Checks build.slurm on a private Slurm with two emulated nodes. It cancels a build midway, submits
# it again, and compares the model with a serial one. Run it as root on Debian, after:
#   apt-get install slurmctld slurmd slurm-client slurm-wlm-basic-plugins libpmix-dev iproute2
# The argument is the environment that holds moldfem, by default .venv. If that has Open MPI, also
# set MOLDFEM_PMI=pmix.
set -euo pipefail
if [ $$ != 1 ]; then
  # These namespaces hide the cluster from every network, and end its daemons with this script.
  exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with only 127.0.0.1, Slurm cannot resolve any name
hostname localhost
job_script=$(realpath "$(dirname "$0")/build.slurm")
PATH=$(realpath "${1:-$(dirname "$0")/../.venv}")/bin:$PATH
scratch=$(mktemp -d)
trap 'status=$?; [ $status = 0 ] || tail -n 20 ./*.out ./*.log; rm -rf "$scratch"' EXIT
cd "$scratch"

wait_for() {
  local deadline=$((SECONDS + 120))
  while ((SECONDS < deadline)); do eval "$1" && return; sleep 0.1; done
  echo "This did not happen in time: $1" >&2
  return 1
}
submit() { sbatch --parsable --ntasks-per-node=2 "$@" "$job_script" case.toml model.npz --transient; }

# Open MPI avoids the loopback interface by default, and here there is no other.
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=lo
export SLURM_CONF=$scratch/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=localhost
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool-%n
TmpFS=$scratch/tmp-%n
SlurmctldPidFile=$scratch/controller.pid
SlurmdPidFile=$scratch/%n.pid
SlurmctldLogFile=$scratch/controller.log
SlurmdLogFile=$scratch/%n.log
NodeName=node[1-2] NodeHostname=localhost Port=[17001-17002] CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
CONF
mkdir state {spool,tmp}-node{1,2}
slurmctld
slurmd -N node1
slurmd -N node2
wait_for '[ "$(sinfo -h -t idle -o %D)" = 2 ]'

moldfem init billet .
job=$(submit)
wait_for '[ -z "$(squeue -h)" ] || compgen -G "model.npz.blocks/*-adjoint-*.npz" >/dev/null'
scancel "$job"
wait_for '[ -z "$(squeue -h)" ]'
grep 'JOB .* CANCELLED' "slurm-$job.out"
[ ! -e model.npz ]

job=$(submit --wait)
grep '4 rank(s)' "slurm-$job.out"
grep 'from an earlier run' "slurm-$job.out"
[ ! -e model.npz.blocks ]

moldfem build case.toml -o serial.npz --transient >/dev/null
python - <<'PYTHON'
import numpy as np

with np.load("serial.npz") as serial, np.load("model.npz") as resumed:
    assert set(serial) == set(resumed)
    for name in (name for name in serial if serial[name].dtype.kind == "f"):
        scale = np.nanmax(np.abs(serial[name]), initial=0)
        np.testing.assert_allclose(resumed[name], serial[name], 0, 1e-6 * scale, err_msg=name)
PYTHON
echo "The build works under Slurm."
