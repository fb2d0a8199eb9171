// Every command of the program. The parser, --help, the man pages and the shells' completions all
// come from this one tree.
#pragma once

#include "cli/command.h"

namespace barefs::cli {

Command all_commands();

// Each of these is defined in a file of its own, and adds its commands to the one that it is given.

// In volume/.
void add_mkfs_command(Command& root);
void add_mount_command(Command& root);
void add_umount_command(Command& root);
void add_fsck_command(Command& root);
void add_rescue_commands(Command& root);
void add_image_command(Command& root);
void add_label_command(Command& root);
void add_scrub_command(Command& root);
void add_board_commands(Command& root);
void add_scan_command(Command& root);

// In status/ and top/.
void add_stat_command(Command& root);
void add_health_command(Command& root);
void add_top_command(Command& root);
void add_trace_command(Command& root);

// In emu/.
void add_emu_command(Command& root);
void add_emu_dump_commands(Command& emu);
void add_emu_fault_command(Command& emu);
void add_emu_bench_commands(Command& emu);
void add_emu_serve_command(Command& emu);

// In ftl/.
void add_ftl_command(Command& root);
void add_ftl_format_command(Command& parent);

// In bench/.
void add_bench_command(Command& root);
void add_bench_run_command(Command& bench);
void add_bench_replay_command(Command& bench);
void add_bench_overwrite_command(Command& bench);
void add_ideal_mount_command(Command& bench);

}  // namespace barefs::cli
