#include "bench/workloads/ycsb/table.h"

#include <fmt/format.h>

#include <algorithm>
#include <list>

#include "base/try.h"
#include "bench/clients.h"
#include "bench/workloads/ycsb/database_server.h"
#include "bench/workloads/ycsb/footprint.h"
#include "bench/workloads/ycsb/generator.h"

namespace barefs::bench {
namespace {

// "FIELD0<suffix>, FIELD1<suffix>..."
std::string field_list(const YcsbSpec& spec, std::string_view suffix) {
  std::vector<std::string> fields(spec.field_count);
  for (size_t i = 0; i < fields.size(); ++i) fields[i] = fmt::format("FIELD{}{}", i, suffix);
  return fmt::to_string(fmt::join(fields, ", "));
}

std::string insert_sql(const YcsbSpec& spec, uint64_t rows) {
  const std::vector<char> marks(spec.field_count + 1, '?');
  const std::vector<std::string> tuples(rows, fmt::format("({})", fmt::join(marks, ",")));
  return fmt::format("INSERT INTO ycsb.usertable (YCSB_KEY, {}) VALUES {}", field_list(spec, ""),
                     fmt::join(tuples, ","));
}

std::string update_sql(std::string_view assignments) {
  return fmt::format("UPDATE ycsb.usertable SET {} WHERE YCSB_KEY = ?", assignments);
}

void append_row(const YcsbSpec& spec, uint64_t record, YcsbGenerator& generator,
                SqlValues& values) {
  values.emplace_back(ycsb_key(spec, record));
  for (uint64_t i = 0; i < spec.field_count; ++i) values.emplace_back(generator.field_value());
}

Result<> insert_all_rows(const YcsbSpec& spec, const DatabaseServer& server,
                         const Heartbeat& heartbeat) {
  TRY_ASSIGN(SqlConnection connection, server.connect());
  TRY(connection.execute("CREATE DATABASE ycsb"));
  TRY(connection.execute(
      fmt::format("CREATE TABLE ycsb.usertable (YCSB_KEY VARCHAR(255) PRIMARY KEY, {})",
                  field_list(spec, " TEXT"))));
  const auto batch_rows = std::clamp<uint64_t>(kMiB / ycsb_table_bytes(spec, 1), 1, 200);
  TRY_ASSIGN(SqlStatement insert, connection.prepare(insert_sql(spec, batch_rows)));
  YcsbGenerator generator(spec, 0);
  for (uint64_t first = 0; first < spec.records; first += batch_rows) {
    const uint64_t rows = std::min(batch_rows, spec.records - first);
    if (rows < batch_rows) {
      TRY_ASSIGN(insert, connection.prepare(insert_sql(spec, rows)));
    }
    SqlValues values;
    for (uint64_t i = 0; i < rows; ++i) append_row(spec, first + i, generator, values);
    TRY(insert.run(std::move(values)));
    TRY(heartbeat(static_cast<double>(first) / static_cast<double>(spec.records)));
  }
  return {};
}

// One client: a connection, its statements and its chance.
class YcsbSession {
 public:
  static Result<YcsbSession> open(const YcsbSpec& spec, const DatabaseServer& server,
                                  RecordCounter& counter, uint64_t seed) {
    std::vector<std::string> texts{
        "SELECT * FROM ycsb.usertable WHERE YCSB_KEY = ?",
        "SELECT * FROM ycsb.usertable WHERE YCSB_KEY >= ? ORDER BY YCSB_KEY LIMIT ?",
        insert_sql(spec, 1), update_sql(field_list(spec, " = ?"))};
    for (uint64_t i = 0; i < spec.field_count; ++i) {
      texts.push_back(update_sql(fmt::format("FIELD{} = ?", i)));
    }
    YcsbSession session(spec, counter, seed);
    TRY_ASSIGN(SqlConnection connection, server.connect());
    for (const std::string& text : texts) {
      TRY_ASSIGN(SqlStatement statement, connection.prepare(text));
      session.statements_.push_back(std::move(statement));
    }
    return session;
  }

  static uint64_t statement_count(const YcsbSpec& spec) {
    return kUpdateFirstField + spec.field_count;
  }

  Result<> do_operation() {
    const YcsbVerb verb = generator_.verb();
    if (verb == YcsbVerb::insert) return insert();
    const std::string key = ycsb_key(spec_, generator_.existing_record(counter_));
    if (verb == YcsbVerb::scan) return run(kScan, {key, generator_.scan_length()});
    if (verb != YcsbVerb::update) TRY(run(kRead, {key}));
    if (verb != YcsbVerb::read) TRY(update(key));
    return {};
  }

 private:
  // Positions in statements_.
  static constexpr size_t kRead = 0;
  static constexpr size_t kScan = 1;
  static constexpr size_t kInsert = 2;
  static constexpr size_t kUpdateAll = 3;
  static constexpr size_t kUpdateFirstField = 4;

  YcsbSession(const YcsbSpec& spec, RecordCounter& counter, uint64_t seed)
      : spec_(spec), counter_(counter), generator_(spec, seed) {}

  Result<> insert() {
    const uint64_t record = counter_.claim();
    SqlValues values;
    append_row(spec_, record, generator_, values);
    TRY(run(kInsert, std::move(values)));
    counter_.mark_inserted(record);
    return {};
  }

  Result<> update(const std::string& key) {
    SqlValues values(spec_.write_all_fields ? spec_.field_count : 1);
    for (auto& value : values) value = generator_.field_value();
    values.emplace_back(key);
    return run(spec_.write_all_fields ? kUpdateAll : kUpdateFirstField + generator_.field(),
               std::move(values));
  }

  Result<> run(size_t statement, SqlValues values) {
    TRY_ASSIGN(const uint64_t rows, statements_.at(statement).run(std::move(values)));
    if (rows == 0) return fail(EIO, "a row that was committed is missing from the table");
    return {};
  }

  const YcsbSpec& spec_;
  RecordCounter& counter_;
  YcsbGenerator generator_;
  std::vector<SqlStatement> statements_;
};

// No list of cached pages is left behind, so every run starts with an empty buffer pool.
constexpr const char* kNoPageList = "--innodb-buffer-pool-dump-at-shutdown=0";

// A run's binary log starts empty, as it would after the load's had expired.
constexpr const char* kNoBinaryLog = "--skip-log-bin";

// The load is not measured, so it gets room to write each page once, and no protection.
Arguments options_for_loading(const YcsbSpec& spec, const ServerProgram& program) {
  const uint64_t room_mib =
      std::clamp(ycsb_table_bytes(spec, spec.records) * 5 / 4, 128 * kMiB, 2 * kGiB) / kMiB;
  const bool is_mysql = program.kind == ServerProgram::Kind::mysql;
  return {
      fmt::format("--innodb-buffer-pool-size={}M", room_mib),
      fmt::format("--{}={}M", is_mysql ? "loose-innodb-redo-log-capacity" : "innodb-log-file-size",
                  room_mib),
      "--innodb-flush-log-at-trx-commit=0",
      "--innodb-doublewrite=OFF",
      "--innodb-fast-shutdown=0",
      kNoBinaryLog,
      kNoPageList};
}

// Each client prepares an update for each field, which can pass the limit of the whole server.
Arguments room_for_statements(const YcsbSpec& spec, uint32_t clients) {
  constexpr uint64_t kServersDefault = 16382;
  const uint64_t needed = clients * YcsbSession::statement_count(spec);
  if (needed <= kServersDefault) return {};
  return {fmt::format("--max-prepared-stmt-count={}", needed)};
}

Result<> drive_sessions(const YcsbSpec& spec, const DatabaseServer& server, uint32_t clients,
                        const Trial& trial) {
  RecordCounter counter(spec.records);
  Random seeds(trial.seed);
  std::list<YcsbSession> sessions;
  ClientRun run{.operations = spec.operations > 0 ? spec.operations : UINT64_MAX};
  if (spec.max_seconds > 0) run.time_limit = std::chrono::seconds(spec.max_seconds);
  for (uint32_t i = 0; i < clients; ++i) {
    TRY_ASSIGN(YcsbSession opened, YcsbSession::open(spec, server, counter, seeds.next()));
    YcsbSession& session = sessions.emplace_back(std::move(opened));
    run.clients.emplace_back([&session](uint64_t /*index*/) { return session.do_operation(); });
  }
  return trial.measure([&] { return run_clients(run, trial.heartbeat); });
}

}  // namespace

Result<> load_ycsb_table(const YcsbSpec& spec, const ServerProgram& program,
                         const std::string& empty_directory, const Heartbeat& heartbeat) {
  TRY(DatabaseServer::initialise(program, empty_directory, part_of(heartbeat, 0, 0.1)));
  TRY_ASSIGN(DatabaseServer loader,
             DatabaseServer::start(program, empty_directory, options_for_loading(spec, program),
                                   part_of(heartbeat, 0.1, 0.1)));
  TRY(insert_all_rows(spec, loader, part_of(heartbeat, 0.1, 0.8)));
  TRY(loader.stop(part_of(heartbeat, 0.8, 0.95)));

  // One start with the runs' settings brings the redo log to the size that they ask for.
  TRY_ASSIGN(DatabaseServer plain,
             DatabaseServer::start(program, empty_directory, {kNoBinaryLog, kNoPageList},
                                   part_of(heartbeat, 0.95, 0.95)));
  TRY(plain.stop(part_of(heartbeat, 0.95, 1)));
  remove_tree(empty_directory + "/ib_buffer_pool");
  return {};
}

Result<> warm_up_ycsb_table(const YcsbSpec& spec, const ServerProgram& program,
                            const std::string& directory, uint64_t seed,
                            const Heartbeat& heartbeat) {
  constexpr uint32_t kClients = 4;  // Enough to keep two cores busy.
  TRY_ASSIGN(DatabaseServer server,
             DatabaseServer::start(program, directory, {kNoPageList}, heartbeat));
  const auto unmeasured = [](const Trial::TimedPart& part) -> Result<> {
    TRY(part());
    return {};
  };
  TRY(drive_sessions(spec, server, kClients, {directory, seed, heartbeat, unmeasured}));
  return server.stop(heartbeat);
}

Result<> run_ycsb(const YcsbSpec& spec, const ServerProgram& program, uint32_t clients,
                  const Trial& trial) {
  TRY_ASSIGN(const DatabaseServer server,
             DatabaseServer::start(program, trial.directory, room_for_statements(spec, clients),
                                   part_of(trial.heartbeat, 0, 0)));
  return drive_sessions(spec, server, clients, trial);
}

}  // namespace barefs::bench
