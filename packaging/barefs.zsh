#compdef barefs mkfs.barefs fsck.barefs mount.barefs
# Completion for zsh. The program says what may follow: see cli/manual/completion.h.

local -a answer offers
local outcome=1
answer=(${(f)"$(${(Q)words[1]/#\~\//$HOME/} --complete "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)"})
offers=(${${answer[2,-1]/$'\t'/:}%:})

compset -P 1 '--*='
(($#offers)) && _describe -t words word offers && outcome=0
case ${answer[1]:-files} in
  files) _files && outcome=0 ;;
  directories) _files -/ && outcome=0 ;;
esac
return outcome
