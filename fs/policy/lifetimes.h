// Which stream data goes to. A block whose data all dies at about the same time needs little
// cleaning, so data is sorted by how long it is expected to live, as in SepBIT (FAST 2022) and
// MiDAS (FAST 2024). Any answer is safe.
//
// Names such as `zipf` are scenarios of barefs-tune (tests/tuning/main.cc).
#pragma once

#include <cstdint>

namespace barefs::fs {

enum class Stream : uint8_t {
  hot,      // Lives for a small part of the time that the volume's data does on average.
  fresh,    // First writes, of which nothing is known.
  cold,     // Outlives the average by far. Only the cleaner writes here.
  brief,    // Overwritten again and again within moments.
  warm,     // Lives about as long as the average.
  index_0,  // The copy of the index on side 0.
  index_1,
};
inline constexpr uint8_t kFileStreams = static_cast<uint8_t>(Stream::index_0);

// Where there are fewer write points than streams, those without one share that of `hot`.
constexpr uint32_t write_point_of(Stream stream, uint32_t write_points) {
  return static_cast<uint32_t>(stream) < write_points ? static_cast<uint32_t>(stream) : 0;
}

// A *place* is 8 KiB of a file.
struct PlaceFigures {
  uint32_t overwrites = 0;      // Of this place, lately.
  uint64_t all_overwrites = 0;  // Of all places, over the same time.
  uint64_t places = 0;          // That hold data.
};

class LifetimeSorter {
 public:
  // For an overwrite, which `overwrites` includes. It also learns how skewed the overwrites are.
  Stream stream_for_overwrite(const PlaceFigures& place);

  // For data that the cleaner moves. Its `age` counts the blocks opened since its own, as a share
  // of all blocks.
  [[nodiscard]] Stream stream_for_move(const PlaceFigures& place, double age) const;

 private:
  [[nodiscard]] bool is_skewed() const;

  // Among the overwrites that are not brief. Brief data dies before the cleaner comes.
  double hot_share_ = 0;
};

// Whether an overwrite should stay in a write buffer that has room for `held_places` of its kind,
// because the next is likely to replace it there.
bool is_worth_holding(const PlaceFigures& place, uint64_t held_places);

}  // namespace barefs::fs
