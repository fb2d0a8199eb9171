#include "bench/workloads/ycsb/server_program.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "base/temporary_directory.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

constexpr const char* kDefaultServer = "mariadbd";

// The benchmark decides where the server listens, and that its files lie on the stack under test.
constexpr auto kReservedOptions = std::to_array<std::string_view>(
    {"datadir", "tmpdir", "socket", "pid-file", "user", "port", "bind-address", "networking",
     "mysqlx", "daemonize", "defaults-file", "defaults-extra-file", "innodb-data-home-dir",
     "innodb-log-group-home-dir", "innodb-undo-directory", "innodb-doublewrite-dir"});

// These are welcome with a plain file name, which lies in the data directory.
constexpr auto kOptionsThatNameFiles = std::to_array<std::string_view>(
    {"log-bin", "log-bin-index", "innodb-data-file-path", "innodb-temp-data-file-path"});

// Any other option is taken to change the loaded data directory, which at worst costs a new load.
constexpr auto kOptionsThatLeaveNoTrace = std::to_array<std::string_view>(
    {"innodb-buffer-pool-size", "innodb-lru-scan-depth", "innodb-io-capacity",
     "innodb-io-capacity-max", "innodb-flush-log-at-trx-commit", "innodb-flush-method",
     "innodb-flush-neighbors", "sync-binlog"});

// "--loose-skip_networking=1" names "networking".
std::string name_of_option(const std::string& option) {
  std::string name = absl::AsciiStrToLower(option.substr(2, option.find('=') - 2));
  std::ranges::replace(name, '_', '-');
  for (const std::string_view prefix : {"loose-", "skip-", "disable-", "enable-"}) {
    if (name.starts_with(prefix)) name.erase(0, prefix.size());
  }
  return name;
}

Result<Arguments> checked_options(const std::vector<std::string>& given) {
  Arguments options;
  for (const std::string& text : given) {
    const std::string option = text.starts_with('-') ? text : "--" + text;
    if (!option.starts_with("--") || option.size() < 3 || option[2] == '=') {
      return fail(EINVAL,
                  "--server-option: \"{}\" is not a long option, as in "
                  "--server-option=--innodb-doublewrite=0",
                  text);
    }
    const std::string name = name_of_option(option);
    const bool names_folder = std::ranges::count(kOptionsThatNameFiles, name) > 0 &&
                              option.find('/') != std::string::npos;
    if (names_folder || std::ranges::count(kReservedOptions, name) > 0) {
      return fail(EINVAL,
                  "--server-option: leave out {}; the benchmark itself keeps the server's files on "
                  "the stack under test, and lets it listen only on a private socket",
                  text);
    }
    options.push_back(option);
  }
  return options;
}

Result<std::string> locate_server(const std::optional<std::string>& wanted) {
  const std::optional<std::string> found = find_program(wanted.value_or(kDefaultServer));
  std::error_code code;
  if (found && std::filesystem::is_regular_file(*found, code)) {
    return std::filesystem::absolute(*found, code).lexically_normal().string();
  }
  if (!wanted) {
    return fail(ENOENT, "{} is not installed; install the package mariadb-server", kDefaultServer);
  }
  return fail(ENOENT, "--server: there is no program \"{}\"; give the path of a mysqld or mariadbd",
              *wanted);
}

// The script runs the server of its own installation, so one near the server comes first.
Result<std::string> locate_installer(const std::string& server) {
  std::error_code code;
  const std::filesystem::path prefix =
      std::filesystem::canonical(server, code).parent_path().parent_path();
  for (const std::string& candidate :
       {(prefix / "bin/mariadb-install-db").string(),
        (prefix / "scripts/mariadb-install-db").string(), std::string("mariadb-install-db")}) {
    if (const auto found = find_program(candidate)) return *found;
  }
  return fail(ENOENT, "mariadb-install-db is not installed; install the package mariadb-server");
}

// These calls answer in a fraction of a second. Another program may not answer at all.
Result<ProcessOutcome> ask_server(const Arguments& command) {
  constexpr std::chrono::seconds kAnswerTimeout{30};
  TRY_ASSIGN(Process process, Process::start(command));
  if (process.ends_within(kAnswerTimeout)) return process.wait();
  return fail(ETIMEDOUT, "{} does not answer {}; give --server a mysqld or mariadbd",
              command.front(), command.back());
}

// Both servers may log an error and still exit with 0.
Result<> check_options_accepted(const ServerProgram& program, const ProcessOutcome& outcome) {
  constexpr std::string_view kMark = "[ERROR] ";
  const size_t mark = outcome.errors.find(kMark);
  if (mark == std::string::npos) {
    TRY(output_if_successful(program.path, outcome));
    return {};
  }
  const size_t start = mark + kMark.size();
  return fail(EINVAL, "{} refuses {}: {}", program.name(),
              program.options.empty() ? "to run" : "a --server-option",
              outcome.errors.substr(start, outcome.errors.find('\n', start) - start));
}

// From the table of variables that ends the output of --help --verbose.
std::optional<std::string> server_variable(const std::string& help, std::string_view name) {
  const size_t line = help.rfind(fmt::format("\n{} ", name));
  if (line == std::string::npos) return std::nullopt;
  const size_t start = line + 1 + name.size();
  std::string value = help.substr(start, help.find('\n', start) - start);
  absl::StripAsciiWhitespace(&value);
  return value;
}

Result<> read_server_settings(ServerProgram& program) {
  TRY_ASSIGN(const TemporaryDirectory scratch, TemporaryDirectory::create_in("/tmp"));
  const auto ask = [&](const Arguments& question) -> Result<std::string> {
    Arguments command = ServerProgram::command(program.path, scratch.path(), scratch.path());
    command.insert(command.end(), program.options.begin(), program.options.end());
    command.emplace_back("--skip-networking");
    command.insert(command.end(), question.begin(), question.end());
    TRY_ASSIGN(const ProcessOutcome outcome, ask_server(command));
    TRY(check_options_accepted(program, outcome));
    return outcome.output;
  };
  TRY_ASSIGN(const std::string help, ask({"--verbose", "--help"}));
  // MySQL's help passes over unknown options.
  if (program.kind == ServerProgram::Kind::mysql) TRY(ask({"--validate-config"}));

  const std::string redo =
      server_variable(help, "innodb-redo-log-capacity")
          .value_or(server_variable(help, "innodb-log-file-size").value_or(""));
  if (!absl::SimpleAtoi(redo, &program.redo_log_bytes)) {
    return fail(EINVAL, "{} reports no InnoDB redo log; give --server a mysqld or mariadbd",
                program.path);
  }
  program.writes_binary_log = server_variable(help, "log-bin").value_or("") != "(No default value)";
  return {};
}

}  // namespace

Result<ServerProgram> ServerProgram::find(const ServerChoice& choice) {
  ServerProgram program;
  TRY_ASSIGN(program.options, checked_options(choice.options));
  TRY_ASSIGN(program.path, locate_server(choice.path));

  // "/usr/sbin/mariadbd  Ver 10.11.6-MariaDB-0+deb12u1 for debian-linux-gnu..."
  constexpr std::string_view kMark = " Ver ";
  TRY_ASSIGN(const ProcessOutcome banner, ask_server({program.path, "--no-defaults", "--version"}));
  const size_t mark = banner.output.rfind(kMark);
  if (mark == std::string::npos || absl::StrContains(banner.output, " Distrib ")) {
    const Result<std::string> ran = output_if_successful(program.path, banner);
    return fail(EINVAL, "{} does not answer --version as a mysqld or mariadbd does{}", program.path,
                ran ? "" : "; " + ran.error().describe());
  }
  const std::string rest = banner.output.substr(mark + kMark.size());
  program.version = rest.substr(0, rest.find_first_not_of("0123456789."));
  program.kind = absl::StrContains(rest, "MariaDB") ? Kind::mariadb : Kind::mysql;
  if (program.kind == Kind::mariadb) {
    TRY_ASSIGN(program.installer, locate_installer(program.path));
  }
  TRY(read_server_settings(program));
  return program;
}

std::string ServerProgram::name() const {
  return fmt::format("{} {}", kind == Kind::mariadb ? "MariaDB" : "MySQL", version);
}

Arguments ServerProgram::command(const std::string& program, const std::string& data_directory,
                                 const std::string& temporary_directory) {
  Arguments words{program, "--no-defaults", "--datadir=" + data_directory,
                  "--tmpdir=" + temporary_directory};
  if (::geteuid() == 0) words.emplace_back("--user=root");
  return words;
}

Arguments ServerProgram::options_that_shape_data() const {
  Arguments shaping = options;
  std::erase_if(shaping, [](const std::string& option) {
    return std::ranges::count(kOptionsThatLeaveNoTrace, name_of_option(option)) > 0;
  });
  return shaping;
}

Arguments ServerProgram::options_for_initialising() const {
  constexpr auto kFixedAtBirth =
      std::to_array<std::string_view>({"innodb-page-size", "innodb-data-file-path",
                                       "innodb-undo-tablespaces", "lower-case-table-names"});
  Arguments early = options;
  std::erase_if(early, [&](const std::string& option) {
    return std::ranges::count(kFixedAtBirth, name_of_option(option)) == 0;
  });
  return early;
}

}  // namespace barefs::bench
