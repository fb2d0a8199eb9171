#include "cli/commands.h"

#include "cli/device_flags.h"

namespace barefs::cli {

Command all_commands() {
  Command root{.name = "barefs",
               .summary = "A log-structured file system for bare NAND flash",
               .example = "barefs mkfs a.img && barefs mount a.img /mnt"};
  root.explain(
      "barefs maps, collects garbage, levels wear and handles bad blocks itself, on real or "
      "emulated flash. Beside it is a baseline to compare it with: a kernel file system on a flash "
      "translation layer (FTL).");
  root.explain(
      "Every command takes --help. JSON goes to standard output; progress and messages go to "
      "standard error. Unless a command says otherwise, it exits 0 on success, 1 on failure and 2 "
      "on bad usage.");
  list_kinds_of_device(root);
  add_mkfs_command(root);
  add_mount_command(root);
  add_umount_command(root);
  add_fsck_command(root);
  add_rescue_commands(root);
  add_image_command(root);
#ifdef BAREFS_MINIMAL
  add_emu_dump_commands(root.add("emu", "Convert emulated flash", "barefs emu export a.img a.raw"));
#else
  add_stat_command(root);
  add_top_command(root);
  add_trace_command(root);
  add_health_command(root);
  add_label_command(root);
  add_scrub_command(root);
  add_board_commands(root);
  add_scan_command(root);
  add_emu_command(root);
  add_ftl_command(root);
  add_bench_command(root);
#endif
  return root;
}

}  // namespace barefs::cli
