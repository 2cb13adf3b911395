#!/bin/bash
# Runs case.toml for as many time slots as it takes. Activate the environment, then: sbatch slurm.sbatch
# Its mpi4py must use the site's MPI; see docs/parallel.md.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

export OPENBLAS_NUM_THREADS=1
export DOLFIN_SWE_CACHE=${TMPDIR:-/tmp}/dolfin_swe-$USER

# `srun --mpi=list` shows the site's choices. Open MPI needs pmix, and MPICH as a rule pmi2.
srun --mpi=pmix dolfin-swe run case.toml -o results --resume
status=$?

# SIGUSR1 comes five minutes before the limit. The run writes a checkpoint, and ends with status 3.
if [ $status = 3 ]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
