// MariaDB on a real mount, with the power cut or a chip killed in the middle of its commits.
// BAREFS_DATABASE_CUTS=20 asks for a longer run.
#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <future>
#include <thread>

#include "base/random.h"
#include "base/try.h"
#include "bench/workloads/ycsb/database_server.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kLedgerWriters = 4;

Result<> keep_waiting(double /*fraction*/) { return {}; }

// Scattered keys and large rows overflow the buffer pool, so that cuts also fall among page writes.
SqlValues ledger_row(uint64_t writer, uint64_t number) {
  Random random(number * kLedgerWriters + writer);
  const uint64_t key = random.next();
  Bytes body(random.between(1, 6000));
  random.fill(body);
  return {key, std::string(text_of(body))};
}

struct CutSettings {
  const char* name = "";
  std::string mount_options;
  bool doublewrite = true;
};

std::ostream& operator<<(std::ostream& out, const CutSettings& settings) {
  return out << settings.name;
}

class DatabasePowerCut : public ImageTest, public testing::WithParamInterface<CutSettings> {
 protected:
  DatabaseServer start_server() {
    return must(
        DatabaseServer::start(program_, path("db"),
                              {"--innodb-buffer-pool-size=8M", "--innodb-log-file-size=8M",
                               fmt::format("--innodb-doublewrite={:d}", GetParam().doublewrite)},
                              keep_waiting));
  }

  void create_database() {
    must(make_directories(path("db")));
    must(DatabaseServer::initialise(program_, path("db"), keep_waiting));
    DatabaseServer server = start_server();
    SqlConnection connection = must(server.connect());
    must(connection.execute("CREATE DATABASE bank"));
    must(
        connection.execute("CREATE TABLE bank.ledger (id BIGINT UNSIGNED PRIMARY KEY, body BLOB)"));
    must(server.stop(keep_waiting));
    must(sync_file_system(directory()));
  }

  // The row that was in flight at the last cut may or may not be there.
  Result<> commit_rows(SqlStatement replace, uint64_t writer) {
    while (!stopping_) {
      TRY(replace.run(ledger_row(writer, committed_[writer])));
      ++committed_[writer];
    }
    return {};
  }

  [[nodiscard]] uint64_t total_committed() const {
    uint64_t total = 0;
    for (const auto& count : committed_) total += count;
    return total;
  }

  using Writers = std::vector<std::future<Result<>>>;

  // They end with the server, or with `stopping_`.
  Writers start_writers(const DatabaseServer& server) {
    Writers writers;
    for (uint64_t writer = 0; writer < kLedgerWriters; ++writer) {
      auto replace = must(must(server.connect()).prepare("REPLACE INTO bank.ledger VALUES (?, ?)"));
      writers.push_back(std::async(
          std::launch::async, [this, replace, writer] { return commit_rows(replace, writer); }));
    }
    return writers;
  }

  void await_rows(Writers& writers, uint64_t more_rows) {
    for (const uint64_t goal = total_committed() + more_rows; total_committed() < goal;) {
      if (writers[0].wait_for(std::chrono::milliseconds(5)) == std::future_status::ready) {
        FAIL() << is_ok(writers[0].get()).message();
      }
    }
  }

  void commit_until_a_cut(DatabaseServer running, uint64_t more_rows) {
    Writers writers;
    const DatabaseServer server = std::move(running);  // Killed first, which ends the writers.
    writers = start_writers(server);
    ASSERT_NO_FATAL_FAILURE(await_rows(writers, more_rows));
    ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", directory(), "power-cut"})));
  }

  void expect_every_committed_row(const DatabaseServer& server) {
    SqlConnection connection = must(server.connect());
    auto find = must(connection.prepare("SELECT 1 FROM bank.ledger WHERE id = ? AND body = ?"));
    for (uint64_t writer = 0; writer < kLedgerWriters; ++writer) {
      for (uint64_t number = 0; number < committed_[writer]; ++number) {
        ASSERT_EQ(must(find.run(ledger_row(writer, number))), 1U)
            << "row " << number << " of writer " << writer;
      }
    }
    const uint64_t rows = must(must(connection.prepare("SELECT id FROM bank.ledger")).run({}));
    EXPECT_LE(rows, total_committed() + kLedgerWriters);
  }

  ServerProgram program_ = must(ServerProgram::find({}));
  std::array<std::atomic<uint64_t>, kLedgerWriters> committed_{};
  std::atomic<bool> stopping_ = false;
};

TEST_P(DatabasePowerCut, EveryCommittedRowSurvives) {
  const char* asked = std::getenv("BAREFS_DATABASE_CUTS");
  const uint64_t cuts = asked != nullptr ? std::strtoull(asked, nullptr, 10) : 3;
  ASSERT_GT(cuts, 0U);
  format({"--size", "1G"});
  mount();
  create_database();
  remount("timing=real" +
          GetParam().mount_options);  // So that programs are in flight when the cut comes.

  Random random(1);
  for (uint64_t cut = 0; cut < cuts; ++cut) {
    SCOPED_TRACE(fmt::format("after {} cuts", cut));
    DatabaseServer server = start_server();
    ASSERT_NO_FATAL_FAILURE(expect_every_committed_row(server));
    ASSERT_NO_FATAL_FAILURE(commit_until_a_cut(std::move(server), random.between(200, 2000)));
    unmount();
    ASSERT_TRUE(is_clean());
    mount("timing=real" + GetParam().mount_options);
    if (!GetParam().doublewrite) {  // Nothing would repair a torn page.
      ASSERT_TRUE(
          exits_with(0, must(capture_program({"innochecksum", path("db/bank/ledger.ibd")}))));
    }
  }
  expect_every_committed_row(start_server());
}

INSTANTIATE_TEST_SUITE_P(Database, DatabasePowerCut,
                         testing::Values(CutSettings{"defaults"},
                                         CutSettings{"no_doublewrite", "", false},
                                         CutSettings{"cached", ",no_open,writeback_cache"}));

class DatabaseOnParity : public DatabasePowerCut {};

TEST_P(DatabaseOnParity, NoticesNothingWhenTwoChipsDieInTurn) {
  format({"--size", "1G", "--parity", "7"});
  mount();
  create_database();
  remount("timing=real");
  Writers writers;
  const DatabaseServer server = start_server();
  writers = start_writers(server);

  for (const int bus : {1, 2}) {
    ASSERT_NO_FATAL_FAILURE(await_rows(writers, 1500));
    ASSERT_TRUE(exits_with(0, run_barefs({"emu", "fault", directory(), "kill", "--board=0",
                                          fmt::format("--bus={}", bus), "--chip=3"})));
    while (true) {
      ASSERT_NO_FATAL_FAILURE(await_rows(writers, 200));
      const auto health =
          nlohmann::json::parse(run_barefs({"health", directory(), "--json"}).output)["health"];
      ASSERT_NE(health["state"], "failing") << health;
      ASSERT_EQ(health["lost_chips"], bus);
      if (health["state"] == "ok") break;
    }
  }
  stopping_ = true;
  for (auto& writer : writers) EXPECT_TRUE(is_ok(writer.get()));
  expect_every_committed_row(server);
  EXPECT_TRUE(exits_with(0, run_barefs({"scrub", directory()})));
}

INSTANTIATE_TEST_SUITE_P(Database, DatabaseOnParity, testing::Values(CutSettings{"defaults"}));

}  // namespace
}  // namespace barefs::bench
