#include "fs/policy/lifetimes.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// In units of the mean lifetime, in which each place is overwritten once on average. Until the
// counts say much, every place is taken to be about average.
double expected_life(const PlaceFigures& place) {
  constexpr double kPrior = 0.5;
  const double observed =
      static_cast<double>(place.all_overwrites) / static_cast<double>(place.places + 1);
  return (observed + kPrior) / (place.overwrites + kPrior);
}

// Each bound is four to seven times the one before, so that four classes span the lifetimes that
// `zipf` has. The data in one block then differs in its lifetime by about that factor.
Stream stream_for_life(double life) {
  if (life < 0.06) return Stream::brief;
  if (life < 0.4) return Stream::hot;
  return life < 1.5 ? Stream::warm : Stream::cold;
}

}  // namespace

Stream LifetimeSorter::stream_for_overwrite(const PlaceFigures& place) {
  // Enough overwrites for the share to be steady, and few beside the places of a volume.
  constexpr double kWindow = 4096;
  const Stream stream = stream_for_life(expected_life(place));
  if (stream == Stream::brief) return stream;
  // After a mount the prior alone makes a place's first overwrite look hot.
  const bool is_hot = stream == Stream::hot && place.overwrites > 2;
  hot_share_ += ((is_hot ? 1 : 0) - hot_share_) / kWindow;
  return is_hot && is_skewed() ? Stream::hot : Stream::warm;
}

// A count is slow to fade, so data that has long survived, such as the end of a log that was synced
// again and again, is judged by its age. In a mean lifetime the volume opens about twice as many
// blocks as it has, so the data has lived for age / 2 lifetimes. Only half of that counts, since
// some hot data survives by chance.
Stream LifetimeSorter::stream_for_move(const PlaceFigures& place, double age) const {
  if (!is_skewed()) return Stream::cold;
  const Stream stream = stream_for_life(std::max(expected_life(place), age / 4));
  return stream == Stream::brief ? Stream::hot : stream;
}

// Chance alone makes some uniform overwrites look hot. Sorting by chance gains nothing, and each
// further stream costs open blocks and padding: `database` would program a fifth more.
bool LifetimeSorter::is_skewed() const { return hot_share_ > 0.2; }

// Under zipf 0.9 the place of rank r takes about one overwrite in 14 r, for r near 1,000. So this
// admits about as many places as there is room for.
bool is_worth_holding(const PlaceFigures& place, uint64_t held_places) {
  constexpr uint32_t kBeyondChance = 4;
  return place.overwrites >= kBeyondChance &&
         12 * held_places * place.overwrites >= place.all_overwrites;
}

}  // namespace barefs::fs
