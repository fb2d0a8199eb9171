// `barefs fsck`, also called fsck.barefs.

#include "base/log.h"
#include "base/printable.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "mkfs/check/check.h"

namespace barefs::cli {
namespace {

// As in fsck(8).
constexpr int kFsckClean = 0;
constexpr int kFsckCorrected = 1;
constexpr int kFsckErrorsLeft = 4;
constexpr int kFsckCouldNotRun = 8;
constexpr int kFsckUsage = 16;

struct FsckArguments {
  std::string device;
  bool no = false;
  bool preen = false;
  bool yes = false;
  bool full = false;
  bool json = false;
};

Result<mkfs::CheckReport> check_device(const FsckArguments& arguments) {
  ProgressLine line("opening the volume");
  mkfs::CheckOptions options{.read_data = arguments.full || arguments.yes};
  if (arguments.yes) options.repair = mkfs::Repair::all;
  if (arguments.preen) options.repair = mkfs::Repair::harmless;
  options.progress = [&line](std::string_view stage, uint64_t done, uint64_t total) {
    line.show(stage, done, total);
  };
  options.before_loss = [](const mkfs::CheckReport& report) {
    log(Severity::warning, "{}", report.describe_losses());
  };

  EventLoop loop(device::names_image(arguments.device) ? Clock::virtual_time : Clock::real_time);
  const bool writes = options.repair != mkfs::Repair::none;
  TRY_ASSIGN(const std::unique_ptr<device::Device> device,
             daemon::open_device(loop, arguments.device,
                                 {.read_only = !writes, .timed = false, .hostsync = writes}));
  Result<mkfs::CheckReport> report = loop.run(mkfs::check(loop, device->flash(), options));
  if (report) return report;
  return device::fail_on(arguments.device, report.error());
}

int exit_code_for(const mkfs::CheckReport& report) {
  if (report.clean()) return kFsckClean;
  return report.repaired ? kFsckCorrected : kFsckErrorsLeft;
}

Json json_of_finding(const mkfs::Finding& finding) {
  Json json = {{"problem", name_of(finding.problem)},
               {"gravity", name_of(finding.gravity)},
               {"message", finding.message}};
  if (finding.inode) json["inode"] = number_of(*finding.inode);
  if (!finding.path.empty()) json["path"] = finding.path;
  if (finding.bytes) {
    json["offset"] = finding.bytes->first;
    json["length"] = finding.bytes->end - finding.bytes->first;
  }
  return json;
}

Json json_of_check(const mkfs::CheckReport& report) {
  Json findings = Json::array();
  for (const mkfs::Finding& finding : report.findings) findings.push_back(json_of_finding(finding));
  return {{"clean", report.clean()},
          {"repaired", report.repaired},
          {"errors", report.errors},
          {"losses", report.losses},
          {"label", report.super.label},
          {"was_unmounted", report.was_unmounted},
          {"data_was_read", report.data_was_read},
          {"inodes", report.inodes},
          {"used_bytes", report.used_bytes},
          {"usable_bytes", report.super.usable_bytes},
          {"index_nodes", report.index_nodes},
          {"bad_blocks", report.bad_blocks},
          {"worn_out", report.worn_out},
          {"lost_bytes", report.lost_bytes},
          {"lost_nodes", report.lost_nodes},
          {"lost_frames", report.lost_frames},
          {"findings", std::move(findings)}};
}

std::string verdict_on(const mkfs::CheckReport& report) {
  if (report.clean()) return report.worn_out ? "consistent, but worn out" : "clean";
  const std::string errors = fmt::format("{} error{}", report.errors, report.errors > 1 ? "s" : "");
  if (report.repaired) return errors + " repaired";
  if (report.losses == 0) return errors + ", which fsck.barefs -p repairs without loss";
  return errors + "; fsck.barefs -y repairs, and gives up what is damaged";
}

void print_check(const std::string& device, const mkfs::CheckReport& report) {
  fmt::print("{}", report.describe());
  if (report.findings.size() == mkfs::kMostFindings) fmt::print("(no more are listed)\n");
  if (report.losses > 0 && !report.repaired) fmt::print("{}\n", report.describe_losses());
  fmt::print("{}: {}; {} inodes, {} of {} used{}{}\n", printable(device), verdict_on(report),
             report.inodes, format_size(report.used_bytes), format_size(report.super.usable_bytes),
             report.was_unmounted || !report.clean() ? "" : "; not unmounted, which does no harm",
             report.data_was_read ? "" : "; -f checks file data too");
}

Result<int> run_fsck(const FsckArguments& arguments) {
  if (int{arguments.no} + int{arguments.preen} + int{arguments.yes} > 1) {
    print_line(stderr, "fsck.barefs: give only one of -n, -p (or -a) and -y");
    return kFsckUsage;
  }
  TRY_ASSIGN(const mkfs::CheckReport report, check_device(arguments));
  if (arguments.json) {
    print_json(json_of_check(report));
  } else {
    print_check(arguments.device, report);
  }
  return exit_code_for(report);
}

}  // namespace

void add_fsck_command(Command& root) {
  auto arguments = std::make_shared<FsckArguments>();
  Command& command =
      root.add("fsck", "Check a volume that is not mounted, and repair it", "fsck.barefs -f a.img")
          .argument("DEVICE", &arguments->device, "An image or a flash device")
          .flag("-n,--no", arguments->no, "Write nothing (the default)")
          .flag("-p,-a,--preen", arguments->preen, "Repair, if that loses nothing")
          .flag("-y,--yes", arguments->yes, "Repair, and give up what is damaged; implies -f")
          .flag("-f,--full", arguments->full, "Check everything, file data too")
          .flag("--json", arguments->json, "Print JSON")
          .runs([arguments] { return run_fsck(*arguments); });
  command.explain(
      "A volume needs no check after a power cut. This is for flash that has lost pages, and for "
      "being sure. 'barefs scrub' checks a mounted volume.");
  list_kinds_of_device(command).list("Exit status", {{"0", "The volume is clean"},
                                                     {"1", "It was repaired"},
                                                     {"4", "Errors are left"},
                                                     {"8", "The check could not run"},
                                                     {"16", "Bad usage"}});
  command.has_own_program = true;
  command.failure_exit_code = kFsckCouldNotRun;
  command.usage_exit_code = kFsckUsage;
}

}  // namespace barefs::cli
