#include "bench/workloads/ycsb/sql.h"

#include <errmsg.h>
#include <mysql.h>

#include "base/check.h"

namespace barefs::bench {
namespace {

Failure sql_failure(const char* words) { return fail(EIO, "the database server: {}", words); }

MYSQL_BIND binding_of(SqlValues::value_type& value) {
  MYSQL_BIND binding{};
  if (auto* text = std::get_if<std::string>(&value)) {
    binding.buffer_type = MYSQL_TYPE_STRING;
    binding.buffer = text->data();
    binding.buffer_length = text->size();
  } else {
    binding.buffer_type = MYSQL_TYPE_LONGLONG;
    binding.buffer = &std::get<uint64_t>(value);
    binding.is_unsigned = 1;
  }
  return binding;
}

}  // namespace

Result<uint64_t> SqlStatement::run(SqlValues values) {
  MYSQL_STMT* statement = handle_.get();
  CHECK(values.size() == mysql_stmt_param_count(statement));
  std::vector<MYSQL_BIND> bindings;
  bindings.reserve(values.size());
  for (auto& value : values) bindings.push_back(binding_of(value));
  const bool returns_rows = mysql_stmt_field_count(statement) > 0;
  if (mysql_stmt_bind_param(statement, bindings.data()) != 0 ||
      mysql_stmt_execute(statement) != 0 ||
      (returns_rows && mysql_stmt_store_result(statement) != 0)) {
    return sql_failure(mysql_stmt_error(statement));
  }
  if (!returns_rows) return mysql_stmt_affected_rows(statement);
  const uint64_t rows = mysql_stmt_num_rows(statement);
  mysql_stmt_free_result(statement);
  return rows;
}

Result<SqlConnection> SqlConnection::open(const std::string& socket_path) {
  const std::shared_ptr<MYSQL> handle(mysql_init(nullptr), mysql_close);
  if (!handle) return fail(ENOMEM);
  if (mysql_real_connect(handle.get(), "localhost", "root", "", nullptr, 0, socket_path.c_str(),
                         CLIENT_FOUND_ROWS) == nullptr) {
    Error error = sql_failure(mysql_error(handle.get())).value();
    const unsigned cause = mysql_errno(handle.get());
    if (cause == CR_CONNECTION_ERROR || cause == CR_SERVER_LOST) error.code = ECONNREFUSED;
    return fail(error);
  }
  return SqlConnection(handle);
}

Result<> SqlConnection::execute(const std::string& sql) {
  if (mysql_real_query(handle_.get(), sql.data(), sql.size()) != 0) {
    return sql_failure(mysql_error(handle_.get()));
  }
  return {};
}

Result<SqlStatement> SqlConnection::prepare(const std::string& sql) {
  MYSQL_STMT* raw = mysql_stmt_init(handle_.get());
  if (raw == nullptr) return fail(ENOMEM);
  const std::shared_ptr<MYSQL_STMT> statement(
      raw, [connection = handle_](MYSQL_STMT* done) { mysql_stmt_close(done); });
  if (mysql_stmt_prepare(raw, sql.data(), sql.size()) != 0) {
    return sql_failure(mysql_stmt_error(raw));
  }
  return SqlStatement(statement);
}

}  // namespace barefs::bench
