#include "bench/runner/stack.h"

#include <fmt/format.h>
#include <sys/mount.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/log.h"
#include "base/try.h"
#include "bench/analytic.h"
#include "bench/host_files.h"
#include "bench/ideal/flash_waits.h"
#include "bench/runner/machine.h"
#include "daemon/control/client.h"
#include "daemon/mount_options.h"
#include "daemon/trace/trace_requests.h"

namespace barefs::bench {
namespace {

Result<Usage> usage_from_stat(const nlohmann::json& stat) {
  const nlohmann::json& flash = stat.at("flash");
  const nlohmann::json& wear = stat.at("wear");
  // The FTL counts its cleaning in a section of its own, and the bound has none.
  const nlohmann::json cleaner = stat.value("cleaner", stat.value("ftl", nlohmann::json::object()));
  Usage usage{.host_bytes_written = stat.at("host").at("bytes_written"),
              .pages_read = flash.at("pages_read"),
              .pages_programmed = flash.at("pages_programmed"),
              .blocks_erased = flash.at("blocks_erased"),
              .bytes_moved = cleaner.value("bytes_moved", uint64_t{0}),
              .free_blocks_gained = cleaner.value("free_blocks", int64_t{0}),
              .bus_busy_seconds = flash.value("bus_busy_us", 0.0) / 1e6,
              .has_flash = stat.at("stack") != kIdeal,
              .page_bytes = flash.at("page_bytes"),
              .block_bytes = flash.at("block_bytes"),
              .usable_bytes = stat.at("capacity").at("usable_bytes"),
              .wear_mean = wear.at("mean"),
              .wear_max = wear.at("max")};
  for (size_t cause = 0; cause < kCauseNames.size(); ++cause) {
    usage.pages_programmed_by_cause.at(cause) =
        flash.at("pages_programmed_by_cause").at(std::string(kCauseNames.at(cause)));
  }
  if (stat.contains("ftl")) {
    usage.live_share =
        live_share_of(cleaner.at("mapped_bytes"), cleaner.at("closed_blocks"), usage.block_bytes);
  }
  if (stat.contains("loop")) {
    const nlohmann::json& loop = stat.at("loop");
    const nlohmann::json& latency = stat.at("latency");
    usage.loop_reads = {loop.at("reads"), loop.at("read_us")};
    usage.loop_flushes = {loop.at("flushes"), loop.at("flush_us")};
    usage.ftl_reads = {latency.at("read").at("count"), latency.at("read").at("total_us")};
    usage.ftl_flushes = {latency.at("sync").at("count"), latency.at("sync").at("total_us")};
  }
  TRY_ASSIGN(usage.daemon_cpu_seconds, process_cpu_seconds(stat.at("pid")));
  TRY_ASSIGN(usage.daemon_memory_bytes, process_memory_bytes(stat.at("pid")));
  TRY_ASSIGN(usage.machine_cpu_seconds, machine_cpu_seconds());
  return usage;
}

template <class Value, class Take>
Result<Value> from_stat(const std::string& program, const std::string& path, const Take& take) {
  TRY_ASSIGN(const std::string text, run_program({program, "stat", path, "--json"}));
  try {
    return take(nlohmann::json::parse(text));
  } catch (const nlohmann::json::exception& error) {
    return fail(EIO, "the output of barefs stat cannot be read: {}", error.what());
  }
}

bool can_have_slc_buffer(const emu::Profile& flash) {
  return flash.geometry.has_slc_mode || flash.geometry.cell_type == CellType::slc;
}

Result<Stack> bound_on(const emu::Profile& flash) {
  TRY_ASSIGN(const FlashWaits waits, FlashWaits::of(flash));
  return Stack{
      .name = kIdeal,
      .description = fmt::format("a bound, not a rival: FUSE in memory, which only waits "
                                 "{:.0f} µs for each read and {:.0f} µs for each sync",
                                 seconds_of(waits.read) * 1e6, seconds_of(waits.program) * 1e6),
      .is_bound = true};
}

std::vector<Stack> stacks_on_flash(const std::string& kernel_fs) {
  const std::string baseline = kernel_fs + " on a page FTL";
  return {{.name = kBarefs, .description = "barefs, with zstd"},
          {.name = kBarefsUncompressed,
           .description = "barefs, without compression",
           .mount_options = ",compress=none"},
          {.name = kFtlWithSlcBuffer,
           .description = baseline + " that flushes to an SLC buffer",
           .is_baseline = true,
           .format_flags = {"--fs", kernel_fs, "--slc-buffer"}},
          {.name = kPlainFtl,
           .description = baseline,
           .is_baseline = true,
           .format_flags = {"--fs", kernel_fs}}};
}

Result<Stack> stack_by_name(const std::string& name, const std::string& kernel_fs,
                            const emu::Profile& flash) {
  if (name == kIdeal) return bound_on(flash);
  if (name == kFtlWithSlcBuffer && !can_have_slc_buffer(flash)) {
    return fail(EINVAL,
                "the stack {} flushes to SLC-mode blocks, and the flash {} has no SLC mode; leave "
                "it out of --stacks, or use --profile minflash",
                name, flash.name);
  }
  for (const Stack& stack : stacks_on_flash(kernel_fs)) {
    if (stack.name == name) return stack;
  }
  return fail(EINVAL, "there is no stack \"{}\"; choose from {}, {}, {}, {} and {}", name, kBarefs,
              kBarefsUncompressed, kFtlWithSlcBuffer, kPlainFtl, kIdeal);
}

}  // namespace

std::vector<Stack> default_stacks(const std::string& kernel_fs, const emu::Profile& flash) {
  std::vector<Stack> stacks = stacks_on_flash(kernel_fs);
  if (!can_have_slc_buffer(flash)) {
    std::erase_if(stacks, [](const Stack& stack) { return stack.name == kFtlWithSlcBuffer; });
  }
  return stacks;
}

Result<std::vector<Stack>> stacks_named(const std::vector<std::string>& names,
                                        const std::string& kernel_fs, const emu::Profile& flash) {
  std::vector<Stack> stacks;
  for (auto name = names.begin(); name != names.end(); ++name) {
    TRY_ASSIGN(Stack stack, stack_by_name(*name, kernel_fs, flash));
    const auto earlier = std::count(names.begin(), name, *name);
    if (earlier > 0) stack.name += fmt::format("-{}", earlier + 1);
    const auto place =
        stack.is_bound ? stacks.end() : std::ranges::find_if(stacks, &Stack::is_bound);
    stacks.insert(place, std::move(stack));
  }
  return stacks;
}

Result<> add_mount_options(const std::vector<std::string>& options, std::vector<Stack>& stacks) {
  TRY_ASSIGN(const daemon::MountOptions parsed, daemon::parse_mount_options(options));
  for (const std::string& option : parsed.given) {
    if (parsed.find("timing") == option || option == "foreground" || option == "remount") {
      return fail(EINVAL, "the benchmark cannot mount with {}; leave it out", option);
    }
    const bool concerns_fuse = option == "no_open" || option == "writeback_cache";
    for (Stack& stack : stacks) {
      if (stack.is_baseline || (stack.is_bound && !concerns_fuse)) continue;
      stack.mount_options += "," + option;
      stack.description += ", -o " + option;
    }
  }
  return {};
}

Result<> add_mkfs_options(const std::vector<std::string>& options, std::vector<Stack>& stacks) {
  for (const std::string& option : options) {
    if (!option.starts_with('-')) {
      return fail(EINVAL, "\"{}\" is no option; write it whole, as in --mkfs-option=--label=test",
                  option);
    }
    const std::string name = option.substr(0, option.find('='));
    if (name == "--profile" || name == "--size" || name == "--set" || name == "--seed") {
      return fail(EINVAL, "every stack must have the same flash; give {} to barefs bench itself",
                  name);
    }
    for (Stack& stack : stacks) {
      if (stack.is_bound || (stack.is_baseline && name != "--spare")) continue;
      stack.format_flags.push_back(option);
      stack.description += ", mkfs " + option;
    }
  }
  return {};
}

Result<Rig> Rig::in(const std::string& empty_directory, const std::string& program,
                    const emu::ProfileChoice& flash) {
  Arguments flags;
  if (flash.profile) flags.push_back("--profile=" + *flash.profile);
  if (flash.size) flags.push_back("--size=" + *flash.size);
  for (const std::string& setting : flash.settings) flags.push_back("--set=" + setting);
  if (flash.seed) flags.push_back(fmt::format("--seed={}", *flash.seed));
  Rig rig{program, flags, empty_directory + "/flash.img", empty_directory + "/mount"};
  TRY(make_directories(rig.directory));
  return rig;
}

Result<> Rig::format(const Stack& stack) const {
  Arguments command =
      stack.is_baseline ? Arguments{program, "ftl", "format"} : Arguments{program, "mkfs", "-q"};
  command.insert(command.end(), flash_flags.begin(), flash_flags.end());
  command.insert(command.end(), stack.format_flags.begin(), stack.format_flags.end());
  command.push_back(image);
  ::unlink(image.c_str());
  TRY(run_program(command));
  return {};
}

Result<> Rig::fsck(const Heartbeat& heartbeat) const {
  TRY_ASSIGN(Process checker, Process::start({program, "fsck", "-n", "-f", image}));
  TRY(await_program("fsck.barefs", checker, heartbeat, 5));
  return {};
}

Result<double> Rig::mean_wear() const {
  return from_stat<double>(program, image, [](const nlohmann::json& stat) -> double {
    return stat.at("wear").at("mean");
  });
}

Result<Mount> Mount::of(const Rig& rig, const Stack& stack, bool timed_flash) {
  Arguments command{
      rig.program,   "mount", rig.image,
      rig.directory, "-o",    (timed_flash ? "timing=real" : "timing=off") + stack.mount_options};
  if (stack.is_baseline) command.insert(command.begin() + 1, "ftl");
  TRY(run_program(command));
  return Mount(rig);
}

Result<Mount> Mount::of_bound(const Rig& rig, const Stack& stack, const std::string& contents,
                              bool timed_flash) {
  Arguments command{rig.program,          "bench",
                    "mount-ideal",        rig.directory,
                    "--from=" + contents, timed_flash ? "--timing=real" : "--timing=off"};
  command.insert(command.end(), rig.flash_flags.begin(), rig.flash_flags.end());
  TRY_ASSIGN(const daemon::MountOptions options,
             daemon::parse_mount_options({stack.mount_options}));
  if (options.fuse.no_open) command.emplace_back("--no-open");
  if (options.fuse.writeback_cache) command.emplace_back("--writeback-cache");
  TRY(run_program(command));
  return Mount(rig);
}

Mount::~Mount() {
  if (rig_ == nullptr) return;
  const Result<> unmounted = unmount();
  if (unmounted || ::umount2(rig_->directory.c_str(), MNT_DETACH) == 0 || errno == EINVAL) return;
  if (run_program({"fusermount3", "-uz", rig_->directory})) return;
  log(Severity::warning, "{} may still be mounted: {}", rig_->directory,
      unmounted.error().describe());
}

Result<Usage> Mount::usage() const {
  return from_stat<Usage>(rig_->program, rig_->directory, usage_from_stat);
}

Result<> Mount::begin_split() const {
  TRY_ASSIGN(daemon::ControlClient daemon, daemon::ControlClient::of_mount(rig_->directory));
  TRY(daemon.call("begin-split", nlohmann::json::object()));
  return {};
}

Result<LatencySplits> Mount::end_split() const {
  TRY_ASSIGN(daemon::ControlClient daemon, daemon::ControlClient::of_mount(rig_->directory));
  TRY_ASSIGN(const nlohmann::json answer, daemon.call("end-split", nlohmann::json::object()));
  return daemon::latency_splits_from(answer.at("requests"));
}

Result<> Mount::unmount() {
  TRY(run_program({rig_->program, "umount", rig_->directory}));
  rig_ = nullptr;
  return {};
}

Result<> Mount::cut_power() {
  TRY(run_program({rig_->program, "emu", "fault", rig_->directory, "power-cut"}));
  const Mount dead(std::move(*this));
  return {};
}

}  // namespace barefs::bench
