// A connection to MariaDB or MySQL over a Unix socket, and its prepared statements. Values are
// always bound, never spliced into the text. One thread uses a connection at a time.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"

struct st_mysql;
struct st_mysql_stmt;

namespace barefs::bench {

using SqlValues = std::vector<std::variant<std::string, uint64_t>>;

// It keeps its connection open.
class SqlStatement {
 public:
  // Yields the number of rows that the statement returned or matched.
  Result<uint64_t> run(SqlValues values);

 private:
  friend class SqlConnection;
  explicit SqlStatement(std::shared_ptr<st_mysql_stmt> handle) : handle_(std::move(handle)) {}

  std::shared_ptr<st_mysql_stmt> handle_;
};

class SqlConnection {
 public:
  // Logs in as root, without a password. ECONNREFUSED means that no server is there, or not yet.
  static Result<SqlConnection> open(const std::string& socket_path);

  // For statements that return no rows.
  Result<> execute(const std::string& sql);

  Result<SqlStatement> prepare(const std::string& sql);

 private:
  explicit SqlConnection(std::shared_ptr<st_mysql> handle) : handle_(std::move(handle)) {}

  std::shared_ptr<st_mysql> handle_;
};

}  // namespace barefs::bench
