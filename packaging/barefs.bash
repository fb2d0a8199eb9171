# Completion for bash, with bash-completion. The program says what may follow:
# see cli/manual/completion.h.
# shellcheck shell=bash

_barefs() {
  # shellcheck disable=SC2034 # _init_completion sets all of these.
  local cur prev words cword split answer
  _init_completion -s -n : || return
  mapfile -t answer < <("${words[0]/#\~\//$HOME/}" --complete "${words[@]:1:cword}" 2>/dev/null)

  local offers=("${answer[@]:1}")
  COMPREPLY=("${offers[@]%%$'\t'*}")
  case ${answer[0]-files} in
    files) _filedir ;;
    directories) _filedir -d ;;
  esac
}

complete -F _barefs barefs mkfs.barefs fsck.barefs mount.barefs
