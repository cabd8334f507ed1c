#!/bin/sh
# One worker for each task of an array. Arguments go to csec-worker. See docs/slurm.md.
#
#SBATCH --job-name=csec-worker
#SBATCH --array=1-8
# A worker takes its threads, and its room for shards, from these two.
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --output=csec-worker-%A_%a.log
#SBATCH --open-mode=append

export CSEC_CLUSTER_FILE="${CSEC_CLUSTER_FILE:-csec-cluster.json}"
# So that a forgotten array does not hold its nodes long after the master has gone.
export CSEC_MASTER_TIMEOUT="${CSEC_MASTER_TIMEOUT:-1800}"
# One that was exported for the master is the master's. A requeued worker fetches its shards again.
unset CSEC_DATA_DIR

# The name is the one that squeue shows. Without srun, the worker is not signalled as a preemption's
# grace time starts, so it works to the end of it.
exec csec-worker --name "${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}" "$@"
