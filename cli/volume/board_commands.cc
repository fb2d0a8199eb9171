// `barefs grow` and `barefs evacuate`.

#include "base/try.h"
#include "base/units.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/target.h"

namespace barefs::cli {
namespace {

struct BoardArguments {
  std::string target;
  std::optional<uint64_t> board;
};

Result<Json> request_board_change(const BoardArguments& arguments, bool evacuates) {
  Json request = {{"evacuate", evacuates}};
  if (arguments.board) {
    if (*arguments.board > UINT32_MAX)
      return fail(EINVAL, "there is no board {}", *arguments.board);
    request["board"] = *arguments.board;
  }
  ProgressLine line(evacuates ? "evacuating" : "taking in boards");
  uint64_t most_bytes = 0;
  const auto show = [&](const Json& progress) {
    const auto bytes_left = progress.get<uint64_t>();
    most_bytes = std::max(most_bytes, bytes_left);
    line.show(format_size(bytes_left) + " left to move", most_bytes - bytes_left, most_bytes);
  };
  return daemon::ask_volume(arguments.target, daemon::OfflineAccess::write,
                            evacuates ? "evacuate" : "grow", request, show);
}

Result<int> run_board_change(const BoardArguments& arguments, bool evacuates) {
  TRY_ASSIGN(const Json answer, request_board_change(arguments, evacuates));
  const uint64_t before = answer.value("usable_bytes_before", uint64_t{0});
  const uint64_t after = answer.value("usable_bytes", uint64_t{0});
  if (evacuates) {
    print_line(stderr, "{}: board {} is empty and out of use; the volume now holds {}",
               arguments.target, arguments.board.value_or(0), format_size(after));
  } else if (after > before) {
    print_line(stderr, "{}: grown from {} to {}, on {} boards", arguments.target,
               format_size(before), format_size(after), answer.value("boards", 0U));
  } else {
    print_line(stderr, "{}: no board is new; the volume still holds {}", arguments.target,
               format_size(after));
  }
  if (const uint64_t left = answer.value("rebuild_bytes", uint64_t{0}); left > 0) {
    print_line(stderr,
               "{}: {} of file data is not yet protected as well as it could be; 'barefs health' "
               "shows the rebuild",
               arguments.target, format_size(left));
  }
  return 0;
}

}  // namespace

void add_board_commands(Command& root) {
  auto arguments = std::make_shared<BoardArguments>();
  root.add("grow", "Take in boards that were added; what they held is lost", "barefs grow /mnt")
      .explain(
          "The volume may be mounted. Old data spreads over the new boards while it is idle. With "
          "parity, the command ends when all of the data has the protection that the boards allow.")
      .argument("TARGET", &arguments->target, "A mount point or a device")
      .option("--board", "N", &arguments->board,
              "Instead, the replacement of an evacuated or lost board")
      .runs([arguments] { return run_board_change(*arguments, false); });
  root.add("evacuate", "Move everything off a board, and stop using it",
           "barefs evacuate /mnt --board 2")
      .explain(
          "The volume may be mounted. It shrinks by one board, and nothing changes if the rest "
          "cannot hold the data. After an interruption, run the command again.")
      .argument("TARGET", &arguments->target, "A mount point or a device")
      .option("--board", "N", &arguments->board, "Boards count from 0")
      .required()
      .runs([arguments] { return run_board_change(*arguments, true); });
}

}  // namespace barefs::cli
