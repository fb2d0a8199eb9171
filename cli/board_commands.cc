#include "cli/board_commands.h"

#include <memory>
#include <nlohmann/json.hpp>

#include "cli/daemon/control_client.h"
#include "cli/daemon/daemon.h"
#include "cli/offline_volume.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "fs/volume/evacuate.h"
#include "fs/volume/grow.h"

namespace barefs::cli {
namespace {

struct BoardArguments {
  std::string target;
  std::optional<uint64_t> board;
};

struct BoardChange {
  bool evacuates = false;
  std::optional<uint32_t> board;
};

Task<Result<>> start_change(fs::Volume& volume, BoardChange change,
                            fs::EvacuationProgress progress) {
  if (!change.board) return fs::grow(volume);
  if (change.evacuates) return fs::evacuate(volume, *change.board, std::move(progress));
  return fs::readmit_board(volume, *change.board);
}

Task<Result<Json>> change_boards(fs::Volume& volume, BoardChange change,
                                 fs::EvacuationProgress progress) {
  const uint64_t before = volume.super().usable_bytes;
  CO_TRY(co_await start_change(volume, change, progress));
  Json answer = {{"boards", volume.super().shape.boards},
                 {"usable_bytes_before", before},
                 {"usable_bytes", volume.super().usable_bytes}};
  co_return answer;
}

Task<Result<Json>> answer_board_request(Daemon& daemon, fs::Volume& volume, Mutex& changes,
                                        ControlCall& call) {
  if (changes.contenders() > 0) co_return fail(EBUSY, "another grow or evacuate is under way");
  const Mutex::Lock lock = co_await changes.lock();
  const Json& arguments = call.arguments();
  BoardChange change{.evacuates = arguments.value("evacuate", false)};
  if (arguments.contains("board")) change.board = arguments.value("board", 0U);
  const fs::EvacuationProgress progress = [&](uint64_t bytes_left) {
    call.report(bytes_left);
    return !daemon.leaving() && !call.abandoned();
  };
  co_return co_await change_boards(volume, change, progress);
}

Result<Json> change_boards_of(const std::string& target, BoardChange change) {
  ProgressLine line(change.evacuates ? "evacuating" : "taking in boards");
  uint64_t most_bytes = 0;
  const fs::EvacuationProgress progress = [&](uint64_t bytes_left) {
    most_bytes = std::max(most_bytes, bytes_left);
    line.show(format_size(bytes_left) + " left on the board", most_bytes - bytes_left, most_bytes);
    return true;
  };
  TRY_ASSIGN(std::optional<ControlClient> daemon, ControlClient::of_target(target));
  if (!daemon) {
    return with_offline_volume(target, OfflineAccess::write, [&](fs::Volume& volume) {
      return change_boards(volume, change, progress);
    });
  }
  Json arguments = {{"evacuate", change.evacuates}};
  if (change.board) arguments["board"] = *change.board;
  return daemon->call(change.evacuates ? "evacuate" : "grow", arguments,
                      [&progress](const Json& left) { progress(left.get<uint64_t>()); });
}

Result<int> run_board_change(const BoardArguments& arguments, bool evacuates) {
  BoardChange change{.evacuates = evacuates};
  if (arguments.board) {
    if (*arguments.board > UINT32_MAX)
      return fail(EINVAL, "there is no board {}", *arguments.board);
    change.board = static_cast<uint32_t>(*arguments.board);
  }
  TRY_ASSIGN(const Json answer, change_boards_of(arguments.target, change));
  const uint64_t before = answer.value("usable_bytes_before", uint64_t{0});
  const uint64_t after = answer.value("usable_bytes", uint64_t{0});
  if (evacuates) {
    print_line(stderr, "{}: board {} is empty and out of use; the volume now holds {}",
               arguments.target, change.board.value_or(0), format_size(after));
  } else if (after > before) {
    print_line(stderr, "{}: grown from {} to {}, on {} boards", arguments.target,
               format_size(before), format_size(after), answer.value("boards", 0U));
  } else {
    print_line(stderr, "{}: no board is new; the volume still holds {}", arguments.target,
               format_size(after));
  }
  return 0;
}

}  // namespace

void add_board_commands(Command& root) {
  auto arguments = std::make_shared<BoardArguments>();
  root.add("grow", "Take in boards that were added; what they held is lost", "barefs grow /mnt")
      .explain("The volume may be mounted. Old data spreads over the new boards while it is idle.")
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

void serve_board_requests(Daemon& daemon, fs::Volume& volume) {
  const auto changes = std::make_shared<Mutex>(daemon.loop());
  for (const char* request : {"grow", "evacuate"}) {
    daemon.handle(request, [&daemon, &volume, changes](ControlCall& call) {
      return answer_board_request(daemon, volume, *changes, call);
    });
  }
}

}  // namespace barefs::cli
