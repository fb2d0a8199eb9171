#include "cli/command_line.h"
#include "cli/commands.h"

int main(int argc, char** argv) {
  return barefs::cli::run_command_line(barefs::cli::all_commands(), {argv, argv + argc});
}
