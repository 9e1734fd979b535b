#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, runs the shipped job script on it, and stops it again.
set -euo pipefail
source=$(cd "$(dirname "$0")/../.." && pwd)
export PATH=$source/build/bin:/usr/sbin:$PATH
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
trap 'kill $(jobs -p) 2> /dev/null; wait; rm -rf "$work"' EXIT

mkdir state spool
export SLURM_CONF=$work/slurm.conf
cat > slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES
CONF
(umask 077 && head -c 128 /dev/urandom > munge.key)
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
  --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" 2> munged.log &
sleep 1
slurmctld -D > slurmctld.log 2>&1 &
slurmd -D -N node > slurmd.log 2>&1 &
for _ in $(seq 30); do
  [[ $(timeout 5 sinfo -h -o %T 2> /dev/null) == idle ]] && ready=1 && break
  sleep 1
done
[[ ${ready:-} ]] || { echo "Slurm did not start:"; tail ./*.log; exit 1; }

study=(run pendulum --set trials=9 --set datasets=3 --quiet)
job=$(sbatch --parsable --array=1-3 "$source/scenarios/study.sbatch" "${study[@]}" --out array)
timeout 300 sbatch --wait --dependency="afterok:$job" --wrap 'surestep merge array' || { tail ./*.log ./*.out; exit 1; }
surestep "${study[@]}" --out plain > /dev/null
cmp array/trials.csv plain/trials.csv
cmp array/envelope.csv plain/envelope.csv
echo "Three array tasks, merged, equal the plain run."
