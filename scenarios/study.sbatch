#!/usr/bin/env bash
#SBATCH --job-name=surestep
#SBATCH --array=0-9
#SBATCH --cpus-per-task=1
#SBATCH --requeue
#
# Each array task runs one shard, and a requeued task resumes. Submit it, then merge:
#
#   job=$(sbatch --parsable study.sbatch run robot.toml --out results/robot)
#   sbatch --dependency=afterok:$job --wrap 'surestep merge results/robot'
#
# `sweep` works in place of `run`. Options before the script's name override those above.
exec surestep "$@" --shard auto --threads "${SLURM_CPUS_PER_TASK:-1}"
