# shellcheck shell=bash
# What every script in the guest starts with: ways to make devices, and ways to fail.
set -Eeuo pipefail
trap 'echo "FAILED at ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND"; dmesg | tail -n 20' ERR

mnt=$TMPDIR/mnt
mkdir -p "$mnt"
cd "$TMPDIR"

step() { echo "== $*"; }

load() { modprobe --dirname "$GUEST" "$@"; }

# usage: new_nand 2k|4k|mlc [PARAMETER]...
# Replaces the nandsim chip. It has 128 MiB, 1 GiB or 512 MiB, and /dev/mtd0 is its first partition.
new_nand() {
  local -A id_bytes=([2k]='0x20,0xa1,0x00,0x15' [4k]='0xec,0xd3,0x10,0xa6' [mlc]='0x2c,0xdc,0x04,0x26')
  [[ ! -d /sys/module/nandsim ]] || rmmod nandsim
  load nandsim "id_bytes=${id_bytes[$1]}" "${@:2}"
}

# usage: await COMMAND...
await() {
  for _ in {1..1200}; do
    if "$@"; then return; fi
    sleep 0.1
  done
  echo "Waited in vain for: $*"
  return 1
}

# usage: attach_drives COUNT
attach_drives() {
  load nvme
  await test -b "/dev/nvme0n$1"
}

# usage: refused WORDS COMMAND...
# The command must fail, and say the words.
refused() {
  local said
  if said=$("${@:2}" 2>&1); then
    echo "Not refused: ${*:2}"
    return 1
  fi
  echo "$said"
  [[ $said == *"$1"* ]]
}

# usage: contract DEVICE [WRAPPER]
contract() { env "DEVICE=$1" "${@:2}" guest_tests --gtest_brief=1 --gtest_filter='*Contract*'; }

# usage: figure JQ_FILTER
figure() { barefs stat "$mnt" --json | jq "$1"; }

load fuse
