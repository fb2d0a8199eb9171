#!/usr/bin/env bash
# What the scripts of this folder share.
set -Eeuo pipefail
trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND" >&2' ERR
export LC_ALL=C

# usage: refused TEXT COMMAND...
refused() {
  local text=$1 said
  shift
  if said=$("$@" 2>&1) || [[ $said != *"$text"* ]]; then
    echo "expected '$*' to fail with '$text', but it said: $said" >&2
    return 1
  fi
}

# Tries a command until it succeeds, for up to three minutes.
eventually() {
  local deadline=$((SECONDS + 180))
  until "$@" >/dev/null 2>&1; do
    if ((SECONDS > deadline)); then
      "$@"
      return
    fi
    sleep 0.3
  done
}

# usage: figure TARGET .JSON.PATH
figure() {
  barefs stat "$1" --json | jq "$2"
}
