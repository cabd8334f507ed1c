#!/bin/sh
# The master, in a job of its own. Arguments go to csec-master. See docs/slurm.md.
#
#SBATCH --job-name=csec-master
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --requeue
# A second master of this name waits until the first has ended, and then carries on its work.
#SBATCH --dependency=singleton
#SBATCH --output=csec-master-%j.log
#SBATCH --open-mode=append

export CSEC_CLUSTER_FILE="${CSEC_CLUSTER_FILE:-csec-cluster.json}"

# Any free ports will do, since the cluster file names them. With exec, Slurm's SIGTERM goes to the
# master itself, and the job lasts until it has stored its checkpoints.
exec csec-master --listen 0.0.0.0:0 --http 0.0.0.0:0 "$@"
