#include "cli/command_line.h"

int main(int argc, char** argv) {
  using namespace barefs::cli;
  Command root{.name = "barefs",
               .summary = "A log-structured file system for bare NAND flash",
               .example = "barefs mkfs a.img && barefs mount a.img /mnt"};
  return run_command_line(root, {argv, argv + argc});
}
