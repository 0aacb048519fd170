#!/bin/bash
# tests/slurm_node.sh CMD... runs CMD beside a real single-node SLURM, then stops that again.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#
# The daemons get network, mount and process namespaces of their own. They see loopback alone, any
# real installation stays untouched, and they cannot outlive this script.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
hostname localhost
ip link set lo up
# Name resolution wants an address other than 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

# The job-step plugin strips SLURM_CONF, so the file has to lie where SLURM looks by itself.
mkdir -p /etc/slurm "$state"/{etc,control,spool}
mount --bind "$state/etc" /etc/slurm
cat > /etc/slurm/slurm.conf <<CONF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
StateSaveLocation=$state/control
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=localhost Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom > "$state/munge.key")
munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --log-file="$state/munged.log" --seed-file="$state/munged.seed"
slurmctld
slurmd
for _ in $(seq 100); do
    [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ] && ready=yes && break
    sleep 0.2
done
if [ -z "${ready:-}" ]; then
    cat "$state"/*.log >&2
    echo "SLURM did not start." >&2
    exit 1
fi

"$@"
