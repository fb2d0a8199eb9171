#include "cli/bench_command.h"
#include "cli/board_commands.h"
#include "cli/command_line.h"
#include "cli/emu_command.h"
#include "cli/fsck_command.h"
#include "cli/ftl_command.h"
#include "cli/mkfs_command.h"
#include "cli/mount_command.h"
#include "cli/scan_command.h"
#include "cli/scrub_command.h"
#include "cli/stat_command.h"
#include "cli/umount_command.h"

int main(int argc, char** argv) {
  using namespace barefs::cli;
  Command root{.name = "barefs",
               .summary = "A log-structured file system for bare NAND flash",
               .example = "barefs mkfs a.img && barefs mount a.img /mnt"};
  add_mkfs_command(root);
  add_mount_command(root);
  add_umount_command(root);
  add_fsck_command(root);
  add_stat_command(root);
  add_board_commands(root);
  add_scan_command(root);
  add_scrub_command(root);
  add_emu_command(root);
  add_ftl_command(root);
  add_bench_command(root);
  return run_command_line(root, {argv, argv + argc});
}
