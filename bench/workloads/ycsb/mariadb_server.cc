#include "bench/workloads/ycsb/mariadb_server.h"

#include <unistd.h>

#include <csignal>

#include "base/try.h"

namespace barefs::bench {
namespace {

constexpr const char* kServerProgram = "mariadbd";
constexpr const char* kInstallProgram = "mariadb-install-db";

// A socket's path must be short, which $TMPDIR need not be.
constexpr const char* kSocketParent = "/tmp";

std::string socket_in(const TemporaryDirectory& directory) { return directory.path() + "/socket"; }

// Each server needs a temporary directory of its own: it deletes what it finds there.
Arguments mariadb_command(const char* program, const std::string& data_directory,
                          const TemporaryDirectory& run_directory) {
  Arguments command{program, "--no-defaults", "--datadir=" + data_directory,
                    "--tmpdir=" + run_directory.path()};
  if (::geteuid() == 0) command.emplace_back("--user=root");
  return command;
}

}  // namespace

Result<> MariaDbServer::check_installed() {
  for (const char* program : {kServerProgram, kInstallProgram}) {
    if (!find_program(program)) {
      return fail(ENOENT, "{} is not installed; install the package mariadb-server", program);
    }
  }
  return {};
}

Result<> MariaDbServer::initialise(const std::string& data_directory, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const TemporaryDirectory run_directory, TemporaryDirectory::create_in(kSocketParent));
  // The program is a shell script that splits paths at spaces, so it gets a plain name.
  const std::string plain_name = run_directory.path() + "/data";
  if (::symlink(data_directory.c_str(), plain_name.c_str()) != 0) return fail_errno(plain_name);
  Arguments command = mariadb_command(kInstallProgram, plain_name, run_directory);
  // Without --force it insists on looking up the host's name, which fails in a bare container.
  command.insert(command.end(),
                 {"--auth-root-authentication-method=normal", "--skip-test-db", "--force"});
  TRY_ASSIGN(Process installer, Process::start(command));
  TRY(await_program(kInstallProgram, installer, heartbeat, 3));
  return {};
}

Result<MariaDbServer> MariaDbServer::start(const std::string& data_directory,
                                           const Arguments& options, const Heartbeat& heartbeat) {
  TRY_ASSIGN(TemporaryDirectory run_directory, TemporaryDirectory::create_in(kSocketParent));
  Arguments command = mariadb_command(kServerProgram, data_directory, run_directory);
  command.insert(command.end(), {"--skip-networking", "--socket=" + socket_in(run_directory),
                                 "--pid-file=" + run_directory.path() + "/pid"});
  command.insert(command.end(), options.begin(), options.end());
  TRY_ASSIGN(Process process, Process::start(command));
  MariaDbServer server(std::move(run_directory), std::move(process));
  while (!server.connect()) {
    TRY(heartbeat(0));
    if (server.process_.ends_within(std::chrono::milliseconds(20))) {
      TRY(output_if_successful(kServerProgram, server.process_.wait()));
      return fail(EIO, "{} ended before it took a connection", kServerProgram);
    }
  }
  return server;
}

Result<SqlConnection> MariaDbServer::connect() const {
  return SqlConnection::open(socket_in(run_directory_));
}

Result<> MariaDbServer::stop(const Heartbeat& heartbeat) {
  process_.send(SIGTERM);
  TRY(await_program(kServerProgram, process_, heartbeat, 5));
  return {};
}

}  // namespace barefs::bench
