// What operations do to the cells, apart from how long they take: the rules of NAND, its faults,
// and its power supply.
#pragma once

#include <cstdint>
#include <optional>
#include <unordered_set>
#include <vector>

#include "base/immovable.h"
#include "device-emu/model/operation.h"
#include "device-emu/model/power_cut.h"
#include "device-emu/model/timeline.h"
#include "device-emu/store/store.h"

namespace barefs::emu {

class Cells : Immovable {
 public:
  Cells(Store& store, Timeline& timeline);
  ~Cells();

  // Fills in the outcome, and is the only time that the operation's buffers are touched. A chip
  // does one operation at a time, and a cut between these two calls tears it.
  void begin(Operation& operation);
  void finish(Operation& operation);

  [[nodiscard]] bool is_bad(BlockId block) const;
  void mark_bad(BlockId block);

  // Both halt the timeline, when the time comes.
  void cut_power();
  void cut_power_at(uint64_t change) { cut_at_ = change; }
  [[nodiscard]] uint64_t changes() const { return changes_; }

  FaultProfile& faults() { return faults_; }

  // The store could not do its part. Nothing is changed from here on.
  void fail_device(const Error& error);
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }

 private:
  static constexpr uint32_t kNotUsable = UINT32_MAX;

  [[nodiscard]] uint32_t index_of(CellMode mode, uint32_t page) const;
  [[nodiscard]] uint32_t age_s() const;
  [[nodiscard]] bool fails(const Operation& operation) const;
  Result<> check_rules(const Operation& operation) const;
  Result<> check_program(const Operation& operation) const;
  Result<> read(Operation& operation);
  Result<> fetch(BlockId block, uint32_t index, ByteSpan into) const;
  Result<> begin_change(Operation& operation);
  Result<> put(BlockId block, uint32_t index, ByteView from);
  Result<> finish_program(Operation& operation);
  Result<> finish_erase(Operation& operation);
  Result<> finish_close(BlockId block);
  Result<> tear_all();
  void set_status(Operation& operation, const Result<>& stored);

  Store& store_;
  const Geometry& geometry_;
  Timeline& timeline_;
  FaultProfile faults_;
  Nanos powered_at_;
  std::vector<uint32_t> slc_indexes_;  // By page; upper pages are kNotUsable.
  std::vector<const Operation*> changing_;
  std::unordered_set<BlockId> open_blocks_;
  std::optional<VolatileCache> cache_;
  uint64_t changes_ = 0;
  uint64_t dead_reads_ = 0;
  std::optional<uint64_t> cut_at_;
  std::optional<Error> failure_;
};

}  // namespace barefs::emu
