#include "bench/workloads/ycsb/database_server.h"

#include <unistd.h>

#include <csignal>

#include "base/try.h"

namespace barefs::bench {
namespace {

// A socket's path must be short, which $TMPDIR need not be. The socket's directory is also the
// server's temporary one: each server needs its own, since it deletes what it finds there.
constexpr const char* kSocketParent = "/tmp";

std::string socket_in(const TemporaryDirectory& directory) { return directory / "socket"; }

void add_words(Arguments& command, const Arguments& more) {
  command.insert(command.end(), more.begin(), more.end());
}

}  // namespace

Result<> DatabaseServer::initialise(const ServerProgram& program, const std::string& data_directory,
                                    const Heartbeat& heartbeat) {
  TRY_ASSIGN(const TemporaryDirectory run_directory, TemporaryDirectory::create_in(kSocketParent));
  Arguments command;
  if (program.kind == ServerProgram::Kind::mysql) {
    command = ServerProgram::command(program.path, data_directory, run_directory.path());
    command.emplace_back("--initialize-insecure");
  } else {
    // The installer is a shell script that splits paths at spaces, so it gets a plain name.
    const std::string plain_name = run_directory / "data";
    if (::symlink(data_directory.c_str(), plain_name.c_str()) != 0) return fail_errno(plain_name);
    command = ServerProgram::command(program.installer, plain_name, run_directory.path());
    // Without --force it insists on looking up the host's name, which fails in a bare container.
    add_words(command, {"--auth-root-authentication-method=normal", "--skip-test-db", "--force"});
  }
  add_words(command, program.options_for_initialising());
  TRY_ASSIGN(Process installer, Process::start(command));
  TRY(await_program(command.front(), installer, heartbeat, 3));
  return {};
}

Result<DatabaseServer> DatabaseServer::start(const ServerProgram& program,
                                             const std::string& data_directory,
                                             const Arguments& overrides,
                                             const Heartbeat& heartbeat) {
  TRY_ASSIGN(TemporaryDirectory run_directory, TemporaryDirectory::create_in(kSocketParent));
  Arguments command = ServerProgram::command(program.path, data_directory, run_directory.path());
  add_words(command, program.options);
  add_words(command, overrides);
  // These come last, so that nothing overrides them.
  add_words(command, {"--skip-networking", "--socket=" + socket_in(run_directory),
                      "--pid-file=" + run_directory / "pid"});
  // MySQL's X plugin would listen on a port and a socket of its own.
  if (program.kind == ServerProgram::Kind::mysql) command.emplace_back("--loose-mysqlx=OFF");
  TRY_ASSIGN(Process process, Process::start(command));
  DatabaseServer server(program.path, std::move(run_directory), std::move(process));
  while (true) {
    const Result<SqlConnection> connection = server.connect();
    if (connection) return server;
    if (connection.error().code != ECONNREFUSED) return fail(connection.error());
    TRY(heartbeat(0));
    if (server.process_.ends_within(std::chrono::milliseconds(20))) {
      TRY(output_if_successful(program.path, server.process_.wait()));
      return fail(EIO, "{} ended before it took a connection", program.path);
    }
  }
}

Result<SqlConnection> DatabaseServer::connect() const {
  return SqlConnection::open(socket_in(run_directory_));
}

Result<> DatabaseServer::stop(const Heartbeat& heartbeat) {
  process_.send(SIGTERM);
  TRY(await_program(path_, process_, heartbeat, 5));
  return {};
}

}  // namespace barefs::bench
