// What an array keeps without power: its profile, a record for each block, and the pages.
// A store only holds bytes; what they mean is the business of Cells.
#pragma once

#include <cstdint>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "device-emu/profile.h"

namespace barefs::emu {

// The default is a block as it leaves the factory: erased, in native mode.
struct BlockRecord {
  uint32_t erases = 0;
  uint32_t programmed = 0;       // Usable pages, since the last erase.
  uint32_t reads = 0;            // Since the last erase.
  uint32_t programmed_at_s = 0;  // The array's age at the first program.
  CellMode mode = CellMode::native;
  bool closed : 1 = false;
  bool unstable : 1 = false;    // Power failed under it: what is programmed next will not last.
  bool worn_out : 1 = false;    // An erase has failed, and every later one will.
  bool marked_bad : 1 = false;  // By a client.
  bool has_spare : 1 = false;   // Whether Area::spare holds anything.
  bool has_damage : 1 = false;  // Whether Area::damage does.
  bool dead : 1 = false;        // Every operation fails.

  bool operator==(const BlockRecord&) const = default;
};

// Beside its pages a block has two small areas, each with an entry for every page.
enum class Area : uint8_t { spare, damage };

struct ArrayState {
  uint32_t age_s = 0;
  uint32_t partitions = 0;
};

class Store {
 public:
  virtual ~Store() = default;

  [[nodiscard]] const Profile& profile() const { return profile_; }
  [[nodiscard]] const Geometry& geometry() const { return profile_.geometry; }
  [[nodiscard]] virtual bool read_only() const { return false; }

  // Lets a store that was opened for reading be changed.
  virtual Result<> make_writable() { return {}; }

  [[nodiscard]] const BlockRecord& record(BlockId block) const {
    return records_[number_of(block)];
  }
  virtual Result<> set_record(BlockId block, const BlockRecord& record);

  // Cheaper than set_record(), since the latest few reads may be forgotten.
  Result<> count_read(BlockId block);

  // Pages are numbered by their usable index. Only what has been written may be read.
  virtual Result<> read_page(BlockId block, uint32_t index, ByteSpan into) const = 0;
  virtual Result<> write_page(BlockId block, uint32_t index, ByteView from) = 0;
  virtual Result<> read_area(BlockId block, Area area, size_t offset, ByteSpan into) const = 0;
  virtual Result<> write_area(BlockId block, Area area, size_t offset, ByteView from) = 0;
  [[nodiscard]] size_t area_bytes(Area area) const;

  // Says that nothing which was written to the block is needed any longer.
  virtual void trim(BlockId block) = 0;

  // Says that the block is blank, and that its usable pages from `first` on are about to be
  // written.
  virtual void expect_writes(BlockId /*block*/, uint32_t /*first*/) {}

  // Makes all that is stored safe from a crash of the host. May be called from any thread.
  virtual Result<> sync() const { return {}; }

  // How long the array has been powered, or made to age.
  [[nodiscard]] uint32_t age_s() const { return state_.age_s; }
  Result<> set_age(uint32_t age_s);

  // Into how many parts the array was last shared out; 0 if it never was.
  [[nodiscard]] uint32_t partitions() const { return state_.partitions; }
  Result<> set_partitions(uint32_t partitions);

  [[nodiscard]] uint64_t programmed_pages() const;

  // Under a running emulator, use Emulator::add_boards().
  Result<> add_boards(uint32_t count);

 protected:
  explicit Store(Profile profile, ArrayState state = {});
  Store(const Store&) = default;
  Store& operator=(const Store&) = default;
  Store(Store&&) = default;
  Store& operator=(Store&&) = default;

  // Makes room for this many boards in all.
  virtual Result<> extend(uint32_t boards) = 0;

  virtual Result<> save(ArrayState /*state*/) { return {}; }

 private:
  Profile profile_;
  ArrayState state_;
  std::vector<BlockRecord> records_;
};

}  // namespace barefs::emu
