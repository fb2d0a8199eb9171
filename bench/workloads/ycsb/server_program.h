// Which database server the YCSB suite runs, MariaDB or MySQL, and with which options.
#pragma once

#include <cstdint>
#include <string>

#include "base/process.h"
#include "bench/workloads/choice.h"

namespace barefs::bench {

struct ServerProgram {
  enum class Kind { mariadb, mysql };

  // Asks the program what it is, and what it makes of the options, without starting a server. Fails
  // if it is no such server, or refuses an option, or an option would undo the benchmark's own.
  static Result<ServerProgram> find(const ServerChoice& choice);

  // "MariaDB 10.11.6"
  [[nodiscard]] std::string name() const;

  // The program and what must come first on its command line. Both directories must exist.
  [[nodiscard]] static Arguments command(const std::string& program,
                                         const std::string& data_directory,
                                         const std::string& temporary_directory);

  // The options but those that are known to leave no trace in a data directory.
  [[nodiscard]] Arguments options_that_shape_data() const;

  // Those that must already be given when a data directory is made, such as the page size.
  [[nodiscard]] Arguments options_for_initialising() const;

  Kind kind = Kind::mariadb;
  std::string path;       // Absolute.
  std::string installer;  // MariaDB's script that makes a data directory. MySQL needs none.
  std::string version;
  Arguments options;  // Each begins with "--".

  // As the server reports them, given the options.
  uint64_t redo_log_bytes = 0;
  bool writes_binary_log = false;
};

}  // namespace barefs::bench
