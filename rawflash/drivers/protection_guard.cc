#include "rawflash/drivers/protection_guard.h"

#include <set>
#include <utility>

#include "base/try.h"

namespace barefs::drivers {
namespace {

// One witness may wear out by chance.
constexpr int kWitnessesHeard = 2;

// If as many as one block in ten failed, this many in a row would come once in 100 million tries.
constexpr size_t kFailedBlocksOfProtectedChip = 8;

class ProtectionGuard final : public BlockingFlash {
 public:
  explicit ProtectionGuard(std::unique_ptr<BlockingFlash> flash) : flash_(std::move(flash)) {}

  Result<ReadOutcome> read(BlockId block, uint32_t page, ByteSpan into) override {
    return flash_->read(block, page, into);
  }

  Result<FlashStatus> program(BlockId block, uint32_t page, ByteSpan from) override {
    TRY(check_unprotected());
    witnesses_.erase(block);
    if (failed_witnesses_.contains(block)) return FlashStatus::program_failed;
    return judge(block, flash_->program(block, page, from));
  }

  Result<FlashStatus> erase(BlockId block) override {
    TRY(check_unprotected());
    witnesses_.erase(block);
    failed_witnesses_.erase(block);
    const Result<FlashStatus> status = flash_->erase(block);
    if (status && succeeded(*status)) witnesses_.insert(block);
    return judge(block, status);
  }

  Result<> mark_bad(BlockId block) override {
    TRY(check_unprotected());
    witnesses_.erase(block);
    if (!in_doubt_.contains(block)) return flash_->mark_bad(block);
    held_marks_.insert(block);
    return {};
  }

 private:
  Result<> check_unprotected() const {
    if (!is_protected_) return {};
    return fail(EROFS,
                "the chip refuses all changes, so it is used read-only and no block is marked bad; "
                "check its write-protect pin, its block locks and its supply, and mount again");
  }

  // The chip takes changes, so those that it refused were their blocks' fault. A mark that fails
  // says nothing against the change that succeeded, and the client has its own table.
  void note_success() {
    in_doubt_.clear();
    for (const BlockId block : std::exchange(held_marks_, {}))
      std::ignore = flash_->mark_bad(block);
  }

  Result<FlashStatus> judge(BlockId block, const Result<FlashStatus>& status) {
    if (!status) {
      is_protected_ = status.error().code == EROFS;
      TRY(check_unprotected());
    } else if (succeeded(*status)) {
      note_success();
    } else {
      TRY(judge_failure(block));
    }
    return status;
  }

  Result<> judge_failure(BlockId block) {
    in_doubt_.insert(block);
    int heard = 0;
    for (; heard < kWitnessesHeard && !witnesses_.empty(); ++heard) {
      const BlockId witness = witnesses_.extract(witnesses_.begin()).value();
      failed_witnesses_.insert(witness);
      TRY_ASSIGN(const FlashStatus status, flash_->erase(witness));
      if (!succeeded(status)) continue;
      witnesses_.insert(failed_witnesses_.extract(witness));
      note_success();
      return {};
    }
    is_protected_ = heard > 0 || in_doubt_.size() >= kFailedBlocksOfProtectedChip;
    return check_unprotected();
  }

  std::unique_ptr<BlockingFlash> flash_;
  std::set<BlockId> witnesses_;         // Erased, and not programmed since.
  std::set<BlockId> failed_witnesses_;  // The client believes that these are erased.
  std::set<BlockId> in_doubt_;          // Those that have failed since the last success.
  std::set<BlockId> held_marks_;
  bool is_protected_ = false;
};

}  // namespace

std::unique_ptr<BlockingFlash> guard_against_write_protection(
    std::unique_ptr<BlockingFlash> flash) {
  return std::make_unique<ProtectionGuard>(std::move(flash));
}

}  // namespace barefs::drivers
