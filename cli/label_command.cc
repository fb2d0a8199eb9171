#include "cli/label_command.h"

#include <unistd.h>

#include <memory>
#include <nlohmann/json.hpp>

#include "base/printable.h"
#include "base/try.h"
#include "cli/daemon/control_client.h"
#include "cli/daemon/daemon.h"
#include "cli/offline_volume.h"

namespace barefs::cli {
namespace {

struct LabelArguments {
  std::string target;
  std::optional<std::string> label;
};

// A label travels as an array of bytes, since it need not be UTF-8.
Task<Result<Json>> answer_label(fs::Volume& volume, Json request) {
  if (request.contains("label")) {
    std::string label(text_of(request.at("label").get<Bytes>()));
    CO_TRY(co_await volume.set_label(std::move(label)));
  }
  const std::string& label = volume.super().label;
  Json answer = {{"label", Bytes(label.begin(), label.end())}};
  co_return answer;
}

Result<int> run_label(const LabelArguments& arguments) {
  Json request = Json::object();
  if (arguments.label) {
    TRY(fs::check_label(*arguments.label));
    request["label"] = Bytes(arguments.label->begin(), arguments.label->end());
  }
  TRY_ASSIGN(std::optional<ControlClient> daemon, ControlClient::of_target(arguments.target));
  const OfflineAccess access = arguments.label ? OfflineAccess::write : OfflineAccess::read;
  const auto job = [&request](fs::Volume& volume) { return answer_label(volume, request); };
  TRY_ASSIGN(const Json answer, daemon ? daemon->call("label", request)
                                       : with_offline_volume(arguments.target, access, job));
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

void serve_label_requests(Daemon& daemon, fs::Volume& volume) {
  daemon.handle("label",
                [&volume](ControlCall& call) { return answer_label(volume, call.arguments()); });
}

}  // namespace barefs::cli
