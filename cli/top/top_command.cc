// `barefs top`.
#include <unistd.h>

#include <thread>

#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "cli/top/layout.h"
#include "cli/top/terminal.h"
#include "daemon/departure.h"

namespace barefs::cli {
namespace {

using std::chrono::milliseconds;

struct TopArguments {
  std::string target;
  double interval_seconds = 1;
  bool once = false;
};

// Holds nothing open between samples, so the mount is never busy because of us.
Result<Sample> take_sample(const std::string& target) {
  // This bounds how long a daemon that is stopped can keep the keys from working.
  constexpr std::chrono::seconds kTimeout{3};
  TRY_ASSIGN(std::optional<daemon::ControlClient> daemon, daemon::daemon_of_target(target));
  if (!daemon) return fail(EINVAL, "{} is not mounted; mount it, or use 'barefs stat'", target);
  daemon->send("stat", Json::object());
  TRY_ASSIGN(const Json message, daemon->receive(kTimeout));
  return Sample::of(message.value("answer", Json::object()));
}

void advance_view(TopView& view) {
  Result<Sample> sample = take_sample(view.target);
  if (!sample) {
    view.trouble = sample.error().code == ETIMEDOUT
                       ? "The daemon does not answer; these are its last figures. q quits."
                       : "The daemon has ended; these are its last figures. q quits.";
    return;
  }
  const bool is_same_daemon =
      sample->pid == view.latest.pid && sample->uptime_us >= view.latest.uptime_us;
  view.earlier = is_same_daemon ? std::move(view.latest) : Sample{};
  view.latest = std::move(*sample);
  view.trouble.clear();
}

Result<> show_live(TopView& view, milliseconds interval) {
  // Rates need two samples, so this bounds how long the user waits for the first screen.
  constexpr milliseconds kFirstInterval{200};
  std::this_thread::sleep_for(std::min(interval, kFirstInterval));
  TRY_ASSIGN(const auto terminal, Terminal::take_over());
  const auto now = std::chrono::steady_clock::now;
  for (auto due = now();;) {
    if (now() >= due) {
      advance_view(view);
      due = now() + interval;
    }
    terminal->draw(lay_out(view, terminal->size()));
    const milliseconds left =
        std::max(std::chrono::ceil<milliseconds>(due - now()), milliseconds(0));
    if (terminal->wait(left) == Terminal::Event::quit) return {};
  }
}

Result<int> run_top(const TopArguments& arguments) {
  // The first bounds the work that the samples give the daemon, and the second only keeps out what
  // cannot have been meant.
  constexpr double kShortestSeconds = 0.1;
  constexpr double kLongestSeconds = 3600;
  const double seconds = arguments.interval_seconds;
  if (!(seconds >= kShortestSeconds && seconds <= kLongestSeconds)) {
    return fail(EINVAL, "--interval is {}, but must be from {} to {} seconds", seconds,
                kShortestSeconds, kLongestSeconds);
  }
  const auto interval = std::chrono::round<milliseconds>(std::chrono::duration<double>(seconds));
  TopView view{.target = arguments.target};
  TRY_ASSIGN(view.latest, take_sample(view.target));
  if (!arguments.once && ::isatty(STDIN_FILENO) != 0 && ::isatty(STDOUT_FILENO) != 0) {
    TRY(show_live(view, interval));
    return 0;
  }
  std::this_thread::sleep_for(interval);
  advance_view(view);
  fmt::print("{}", plain_text(lay_out(view, {})));
  return view.trouble.empty() ? 0 : 1;
}

}  // namespace

void add_top_command(Command& root) {
  auto arguments = std::make_shared<TopArguments>();
  root.add("top", "Watch throughput, latency, the cleaner, wear and load", "barefs top /mnt")
      .explain(
          "Rates are those of the last interval. Latency is the daemon's time for the requests "
          "that reach it, so reads from the kernel's cache are not counted. The key q quits.")
      .argument("TARGET", &arguments->target, "A mount point or a mounted device, of either stack")
      .option("--interval", "SECONDS", &arguments->interval_seconds,
              "The time between two looks (default 1)")
      .flag("--once", arguments->once,
            "Print one interval as plain text; the default without a terminal")
      .runs([arguments] { return run_top(*arguments); });
}

}  // namespace barefs::cli
