#include "mkfs/check/journal_piece.h"

#include <gtest/gtest.h>

#include "fs/format/accounts.h"
#include "fs/format/frame.h"

namespace barefs::mkfs {
namespace {

// A piece of the journal, made of transactions with one change each.
class JournalPiece : public testing::Test {
 protected:
  void add(fs::Key key, ByteView value = {}) {
    Bytes change;
    fs::encode_change(key, value, change);
    Encoder(piece_).sized_bytes(change);
  }

  void add_totals() { add(kTotals, fs::Totals{.next_inode = 9}.encode()); }

  [[nodiscard]] std::vector<fs::Key> keys_found() const {
    std::vector<fs::Key> keys;
    for (const Changes& changes : find_transactions(piece_)) {
      for (const auto& change : changes) keys.push_back(change.first);
    }
    return keys;
  }

  static constexpr fs::Key kTotals = fs::volume_key(fs::KeyType::totals);
  static constexpr fs::Key kInode = fs::key_of(fs::InodeId{4}, fs::KeyType::inode);

 private:
  Bytes piece_;
};

TEST_F(JournalPiece, AnErasureAtItsFrontMayBeChanceAndIsLeftOut) {
  add(kInode);
  EXPECT_TRUE(keys_found().empty());
  add_totals();
  EXPECT_EQ(keys_found(), std::vector{kTotals});
}

TEST_F(JournalPiece, AnErasureBehindAProvenTransactionIsKept) {
  add_totals();
  add(kInode);
  EXPECT_EQ(keys_found(), (std::vector{kTotals, kInode}));
}

TEST_F(JournalPiece, AKeyThatNoWriterMakesIsNoTransaction) {
  add_totals();
  add(fs::key_of(fs::InodeId{4}, fs::KeyType::inode, 8));
  add_totals();
  EXPECT_EQ(keys_found(), std::vector{kTotals});
}

TEST_F(JournalPiece, AChangeOfAParityGroupDoesNotHideWhatCameBefore) {
  const fs::Key group = fs::volume_key(fs::KeyType::group, 7);
  add_totals();
  add(group);
  add_totals();
  EXPECT_EQ(keys_found(), (std::vector{kTotals, group, kTotals}));
}

}  // namespace
}  // namespace barefs::mkfs
