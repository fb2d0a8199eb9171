// `barefs label`.
#include <unistd.h>

#include "base/printable.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "daemon/target.h"
#include "fs/format/superblock.h"

namespace barefs::cli {
namespace {

struct LabelArguments {
  std::string target;
  std::optional<std::string> label;
};

Result<int> run_label(const LabelArguments& arguments) {
  Json request = Json::object();
  if (arguments.label) {
    TRY(fs::check_label(*arguments.label));
    request["label"] = Bytes(arguments.label->begin(), arguments.label->end());
  }
  const auto access = arguments.label ? daemon::OfflineAccess::write : daemon::OfflineAccess::read;
  TRY_ASSIGN(const Json answer, daemon::ask_volume(arguments.target, access, "label", request, {}));
  if (arguments.label) return 0;

  // A script gets the very bytes, and a terminal nothing that could control it.
  const std::string label(text_of(answer.at("label").get<Bytes>()));
  fmt::print("{}\n", ::isatty(STDOUT_FILENO) != 0 ? printable(label) : label);
  return 0;
}

}  // namespace

void add_label_command(Command& root) {
  auto arguments = std::make_shared<LabelArguments>();
  root.add("label", "Print or set a volume's label", "barefs label /mnt photos")
      .argument("TARGET", &arguments->target, "A mount point or a device")
      .argument("NEW", &arguments->label, "The new label, of up to 64 bytes; '' removes it")
      .required(false)
      .runs([arguments] { return run_label(*arguments); });
}

}  // namespace barefs::cli
