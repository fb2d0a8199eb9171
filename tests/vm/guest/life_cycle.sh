# shellcheck shell=bash
# The life of a volume, in steps that a crash can come between. Needs setup.sh.
# shellcheck disable=SC2154

tree=$TMPDIR/tree
mkdir "$tree"
cp -a /usr/include/{asm-generic,mtd,linux/netfilter} "$tree"
ln -s mtd/mtd-abi.h "$tree/link"

# usage: run_fio BYTES [OPTION]...
run_fio() {
  fio --eta=never --output=fio.log --filename="$mnt/big" --size="$1" --rw=randwrite --bs=16k --verify=crc32c \
    --verify_fatal=1 --verify_state_save=0 --randrepeat=0 --end_fsync=1 --thread "${@:2}" ||
    { cat fio.log && return 1; }
}

# usage: format_and_churn DEVICE
# Copies a tree, then overwrites a file of 60% of the volume with three times the device's size.
format_and_churn() {
  mkfs.barefs -q -f -d "$tree/mtd" "$1"
  mount.barefs "$1" "$mnt"
  cmp {"$tree/mtd","$mnt"}/mtd-abi.h
  cp -a "$tree" "$mnt/tree"
  find "$mnt" -print0 | xargs -0 sync

  local raw bytes pass passes=()
  raw=$(figure .capacity.raw_bytes)
  bytes=$(($(figure .capacity.usable_bytes) * 60 / 100 / 16384 * 16384))
  for ((pass = 0; pass * bytes < 3 * raw; pass++)); do
    passes+=("--name=pass$pass" "--randseed=$((pass + 1))" --stonewall)
  done
  run_fio "$bytes" "${passes[@]}"
  (($(figure '.flash | .pages_programmed * .page_bytes') >= 3 * raw))
  md5sum "$mnt/big" >/run/shared/big.md5
}

# Returns once the flash is busy with a writer that only a crash will stop.
start_writer() {
  rm -f writing
  while dd if=/dev/urandom of="$mnt/unsynced" bs=32k count=8 conv=notrunc,fsync status=none; do
    touch writing
  done 2>/dev/null &
  await test -f writing
}

kill_daemon() {
  local daemon
  daemon=$(figure .pid)
  start_writer
  kill -9 "$daemon"
  wait
  umount "$mnt"
}

# usage: compare_and_check DEVICE
compare_and_check() {
  mount.barefs "$1" "$mnt"
  diff -r --no-dereference "$tree" "$mnt/tree"
  md5sum --check --quiet /run/shared/big.md5
  dd if=/dev/urandom of="$mnt/afterwards" bs=64k count=8 conv=fsync status=none
  barefs umount "$mnt"
  fsck.barefs -f -n "$1"
}

# usage: life_cycle DEVICE
life_cycle() {
  format_and_churn "$1"
  kill_daemon
  compare_and_check "$1"
}
