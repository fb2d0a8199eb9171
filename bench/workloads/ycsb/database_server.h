// A MariaDB or MySQL server of our own. It reads no configuration file, and listens only on a Unix
// socket in a private directory. Destroying it kills it.
#pragma once

#include <string>

#include "base/process.h"
#include "base/temporary_directory.h"
#include "bench/host_files.h"
#include "bench/workloads/ycsb/server_program.h"
#include "bench/workloads/ycsb/sql.h"

namespace barefs::bench {

class DatabaseServer {
 public:
  // Creates the system tables in an empty directory, with a user root that has no password.
  static Result<> initialise(const ServerProgram& program, const std::string& data_directory,
                             const Heartbeat& heartbeat);

  // Returns once the server takes connections. `overrides` come after the program's own options,
  // and every other setting is at the server's default.
  static Result<DatabaseServer> start(const ServerProgram& program,
                                      const std::string& data_directory, const Arguments& overrides,
                                      const Heartbeat& heartbeat);

  Result<SqlConnection> connect() const;

  // A clean shutdown.
  Result<> stop(const Heartbeat& heartbeat);

 private:
  DatabaseServer(std::string path, TemporaryDirectory run_directory, Process process)
      : path_(std::move(path)),
        run_directory_(std::move(run_directory)),
        process_(std::move(process)) {}

  std::string path_;  // The program's.
  TemporaryDirectory run_directory_;
  Process process_;
};

}  // namespace barefs::bench
