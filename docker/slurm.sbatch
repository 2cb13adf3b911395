#!/bin/bash
# UNTRIED: this has not been run on any cluster. It assumes an environment whose mpi4py uses the
# site's MPI; see docs/install.md.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=64
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@300
#SBATCH --requeue

export OPENBLAS_NUM_THREADS=1
export DOLFIN_SWE_CACHE=${TMPDIR:-/tmp}/dolfin_swe-$USER

# SIGTERM, five minutes before the limit, writes a checkpoint. Submit again to go on from it.
srun dolfin-swe run case.toml -o results --resume --set output.checkpoint_seconds=900
