#!/bin/bash
#SBATCH --job-name=mceda
#SBATCH --ntasks=8
#SBATCH --time=04:00:00

# Usage: sbatch [--ntasks=N] deploy/slurm.sbatch JOB DIR
# One island a task, and the coordinator on the first node. JOB and DIR must be on a file system that all nodes
# share, and mceda on the PATH. Submit the same line again to carry on after the allocation has run out.
set -euo pipefail
job=$1
out=$2
port=${MCEDA_PORT:-$((20000 + SLURM_JOB_ID % 10000))}

mkdir -p "$out"
mceda secret --out "$out/secret"
mceda coordinator "$job" --out "$out" --bind "0.0.0.0:$port" --secret-file "$out/secret" &
coordinator=$!

# The run outlives any one island, so neither a failed task nor the first to end may stop the others.
srun --kill-on-bad-exit=0 --wait=0 \
    mceda island "${MCEDA_HOST:-$SLURMD_NODENAME}:$port" --secret-file "$out/secret" --patience 120 ||
    kill "$coordinator" 2>/dev/null || true
wait "$coordinator"
