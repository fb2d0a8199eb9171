// A MariaDB server of our own. It reads no configuration file, and listens only on a Unix socket
// in a private directory. Destroying it kills it.
#pragma once

#include <string>

#include "base/process.h"
#include "base/temporary_directory.h"
#include "bench/host_files.h"
#include "bench/workloads/ycsb/sql.h"

namespace barefs::bench {

class MariaDbServer {
 public:
  // Fails, naming the package, if MariaDB is not installed.
  static Result<> check_installed();

  // Creates the system tables in an empty directory.
  static Result<> initialise(const std::string& data_directory, const Heartbeat& heartbeat);

  // Returns once the server takes connections. Without `options`, every setting is at its default.
  static Result<MariaDbServer> start(const std::string& data_directory, const Arguments& options,
                                     const Heartbeat& heartbeat);

  Result<SqlConnection> connect() const;

  // A clean shutdown.
  Result<> stop(const Heartbeat& heartbeat);

 private:
  MariaDbServer(TemporaryDirectory run_directory, Process process)
      : run_directory_(std::move(run_directory)), process_(std::move(process)) {}

  TemporaryDirectory run_directory_;
  Process process_;
};

}  // namespace barefs::bench
