#!/bin/sh
# A study on one node: sbatch deploy/slurm/study.sbatch STUDY.toml
# If the job is pre-empted it is queued again, and resumes. If its time runs out, submit it again.
#SBATCH --job-name=stscale
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2500M
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
exec stscale run "$@" --workers "$SLURM_CPUS_PER_TASK"
