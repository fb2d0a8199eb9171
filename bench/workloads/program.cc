#include "bench/workloads/program.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/orphanage.h"

namespace barefs::bench {
namespace {

constexpr double kGuessedProgramSeconds = 10;

Nanos steady_time() { return std::chrono::steady_clock::now().time_since_epoch(); }

// A command that has been started, and whose output is kept however it ends.
class KeptCommand {
 public:
  static Result<KeptCommand> start(const Arguments& command, const std::string& directory,
                                   std::string name, std::string output_stem) {
    TRY_ASSIGN(Process process, Process::start(command, directory));
    return KeptCommand(std::move(process), std::move(name), std::move(output_stem));
  }

  // Fails only if the heartbeat does.
  Result<> await_end(const Orphanage& orphanage, const Heartbeat& heartbeat) const {
    const Nanos start = steady_time();
    while (!process_.ends_within(Recorder::kTick)) {
      orphanage.bury_the_dead(process_.pid());
      TRY(heartbeat(std::min(0.9, seconds_of(steady_time() - start) / kGuessedProgramSeconds)));
    }
    return {};
  }

  [[nodiscard]] bool has_succeeded() {
    return process_.ends_within(Nanos(0)) && process_.wait().exit_code == 0;
  }

  // Keeps the output, and fails if the command has.
  Result<> finish() {
    TRY(make_directories(std::filesystem::path(stem_).parent_path()));
    TRY(write_text_file(stem_ + ".stdout", process_.output()));
    TRY(write_text_file(stem_ + ".stderr", process_.errors()));
    if (!process_.ends_within(Nanos(0))) return {};
    const Result<std::string> outcome = output_if_successful(name_, process_.wait());
    if (outcome) return {};
    return fail(EIO, "{}; its output is in {}.stdout and .stderr", outcome.error().message, stem_);
  }

 private:
  KeptCommand(Process process, std::string name, std::string stem)
      : process_(std::move(process)), name_(std::move(name)), stem_(std::move(stem)) {}

  Process process_;
  std::string name_;
  std::string stem_;
};

Result<> run_script(const char* flag, const std::optional<std::string>& script,
                    const std::string& directory, const std::string& output_stem,
                    const Orphanage& orphanage, const Heartbeat& heartbeat) {
  if (!script) return {};
  TRY_ASSIGN(KeptCommand shell,
             KeptCommand::start({"/bin/sh", "-c", *script}, directory, flag, output_stem));
  const Result<> ended = shell.await_end(orphanage, heartbeat);
  const Result<> finished = shell.finish();
  return ended ? finished : ended;
}

Result<> time_program(const ProgramChoice& choice, const Trial& trial, const Orphanage& orphanage) {
  Arguments command = choice.command;
  if (command[0].find('/') != std::string::npos) {
    command[0] = std::filesystem::path(trial.directory) / command[0];  // Unless it is absolute.
  }
  // What --before has left in the kernel's cache is not the program's traffic.
  TRY(sync_file_system(trial.directory));
  std::optional<KeptCommand> program;
  const Result<> measured = trial.measure([&]() -> Result<Measurement> {
    const Nanos start = steady_time();
    TRY_ASSIGN(KeptCommand started,
               KeptCommand::start(command, trial.directory, command[0], trial.output_stem));
    TRY(program.emplace(std::move(started)).await_end(orphanage, trial.heartbeat));
    if (program->has_succeeded()) TRY(sync_file_system(trial.directory));
    Measurement run{.operations = choice.operations, .seconds = seconds_of(steady_time() - start)};
    if (choice.operations == 1) run.latency.mean_us = run.seconds * 1e6;
    return run;
  });
  const Result<> finished = program ? program->finish() : Result<>();
  return measured ? finished : measured;
}

Result<> run_program_trial(const ProgramChoice& choice, const Trial& trial) {
  const Orphanage orphanage;
  const Heartbeat untimed = part_of(trial.heartbeat, 0, 0);
  TRY(run_script("--before", choice.before, trial.directory, trial.output_stem + ".before",
                 orphanage, untimed));
  const Result<> timed = time_program(choice, trial, orphanage);
  const Result<> after = run_script("--after", choice.after, trial.directory,
                                    trial.output_stem + ".after", orphanage, untimed);
  return timed ? after : timed;
}

Result<> prepare_program_files(const std::optional<std::string>& script,
                               const std::string& output_stem, const std::string& directory,
                               const Heartbeat& heartbeat) {
  // As the root of a mount is, so that the script can hand a part of it to another user.
  if (::chmod(directory.c_str(), 0755) != 0) return fail_errno(directory);
  const Orphanage orphanage;
  return run_script("--prepare", script, directory, output_stem, orphanage, heartbeat);
}

// The program runs in another directory than ours, so a relative path has to be pinned down. One
// that leads nowhere is left for the mount, where a script may have made the program.
Result<std::string> pinned_program(const ProgramChoice& choice) {
  const std::string& name = choice.command.at(0);
  const bool is_path = name.find('/') != std::string::npos;
  if (const std::optional<std::string> found = find_program(name); found && !name.empty()) {
    return is_path || !found->starts_with('/') ? std::filesystem::absolute(*found).string() : name;
  }
  if (is_path && path_exists(name)) return fail(EACCES, "{} is not executable", name);
  if (is_path && !name.starts_with('/') && (choice.prepare || choice.before)) return name;
  return fail(ENOENT, "there is no program \"{}\"{}", name,
              name.find(' ') == std::string::npos
                  ? "; install it, or give its path"
                  : "; give its arguments as separate words, or run it with sh -c");
}

// As a shell would need it.
std::string command_as_typed(const Arguments& command) {
  Arguments words;
  for (const std::string& word : command) {
    const auto is_plain = [](char letter) {
      return absl::ascii_isalnum(static_cast<unsigned char>(letter)) ||
             absl::StrContains("%+,-./:=@_", letter);
    };
    words.push_back(!word.empty() && std::ranges::all_of(word, is_plain)
                        ? word
                        : "'" + absl::StrReplaceAll(word, {{"'", R"('\'')"}}) + "'");
  }
  return fmt::to_string(fmt::join(words, " "));
}

}  // namespace

Result<Workload> program_workload(ProgramChoice choice, const std::string& output_directory) {
  if (choice.operations == 0) return fail(EINVAL, "--operations must be 1 or more");
  Workload workload{
      .label = {.suite = "run",
                .name =
                    choice.name.value_or(std::filesystem::path(choice.command.at(0)).filename()),
                .description = command_as_typed(choice.command)},
      .dataset = {.name = "the program's files",
                  .recipe = fmt::format("run in {}: {}", std::filesystem::current_path().string(),
                                        choice.prepare.value_or("")),
                  .build = std::bind_front(prepare_program_files, choice.prepare,
                                           output_directory + "/prepare"),
                  .is_users_own = true},
      .guessed_seconds = kGuessedProgramSeconds};
  if (choice.prepare) workload.settings.emplace_back("prepared with", *choice.prepare);
  if (choice.before) workload.settings.emplace_back("before each run", *choice.before);
  if (choice.after) workload.settings.emplace_back("after each run", *choice.after);
  TRY_ASSIGN(choice.command[0], pinned_program(choice));
  workload.run = std::bind_front(run_program_trial, std::move(choice));
  return workload;
}

}  // namespace barefs::bench
