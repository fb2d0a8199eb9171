// What a shell may offer for a word that is being typed. The scripts in packaging/ ask the program
// itself, with `barefs --complete WORD...`, so they know nothing that could go out of date.
#pragma once

#include <span>
#include <string>

#include "cli/command.h"

namespace barefs::cli {

// `words` follow the name of `top`, and the last is the unfinished one. The first line of the
// answer says which paths the shell should offer: "files", "directories" or "none". Each further
// line is a word, a tab, and what the word does. After "--option=" the words are the values alone.
std::string completions(const Command& top, std::span<const std::string> words);

}  // namespace barefs::cli
