#include "tests/rawflash/contract/tag_client.h"

#include <gtest/gtest.h>

#include "base/check.h"
#include "base/random.h"

namespace barefs {

TagClient::TagClient(EventLoop& loop, FlashDevice& device)
    : loop_(loop), device_(device), by_tag_(device.geometry().tags) {
  for (uint32_t tag = 0; tag < by_tag_.size(); ++tag) free_tags_.push_back(Tag{tag});
  device.set_completion_handler([this](const Completion& completion) { complete(completion); });
}

const TagClient::Call& TagClient::read(PageAddress address, bool with_spare) {
  const Geometry& geometry = device_.geometry();
  return submit(Bytes(geometry.page_bytes + (with_spare ? geometry.spare_bytes : 0)),
                [&](Tag tag, Bytes& bytes) { device_.read_page(address, tag, bytes); });
}

const TagClient::Call& TagClient::write(PageAddress address, Bytes bytes) {
  return submit(std::move(bytes),
                [&](Tag tag, Bytes& held) { device_.write_page(address, tag, held); });
}

const TagClient::Call& TagClient::erase(BlockAddress address, CellMode mode) {
  return submit({}, [&](Tag tag, Bytes&) { device_.erase_block(address, tag, mode); });
}

const TagClient::Call& TagClient::close(BlockAddress address) {
  return submit({}, [&](Tag tag, Bytes&) { device_.close_block(address, tag); });
}

const TagClient::Call& TagClient::flush() {
  return submit({}, [&](Tag tag, Bytes&) { device_.flush(tag); });
}

void TagClient::fill(BlockAddress address, CellMode mode, uint32_t first, uint32_t end,
                     uint64_t seed) {
  for (uint32_t index = first; index < end; ++index) {
    const PageAddress page{address, device_.geometry().page_at(mode, index)};
    write(page, pattern(page, seed));
  }
}

Bytes TagClient::pattern(PageAddress address, uint64_t seed) const {
  const Geometry& geometry = device_.geometry();
  const uint64_t place = uint64_t{number_of(geometry.id_of(address.block))} << 32 | address.page;
  Bytes bytes(geometry.page_bytes);
  Random(Random(seed).next() ^ place).fill(bytes);
  return bytes;
}

const TagClient::Call& TagClient::wait(const Call& call) {
  run_until([&] { return call.done; });
  return call;
}

bool TagClient::drain() {
  run_until([&] { return free_tags_.size() == by_tag_.size(); });
  return std::exchange(all_succeeded_, true);
}

const TagClient::Call& TagClient::submit(Bytes bytes,
                                         const std::function<void(Tag, Bytes&)>& send) {
  run_until([&] { return !free_tags_.empty(); });
  const Tag tag = free_tags_.back();
  free_tags_.pop_back();
  Call& call = calls_.emplace_back(Call{.bytes = std::move(bytes), .started = loop_.now()});
  by_tag_[static_cast<uint32_t>(tag)] = &call;
  submitting_ = true;
  send(tag, call.bytes);
  submitting_ = false;
  return call;
}

void TagClient::complete(const Completion& completion) {
  EXPECT_FALSE(submitting_) << "a completion came inside a call";
  Call* call = std::exchange(by_tag_.at(static_cast<uint32_t>(completion.tag)), nullptr);
  ASSERT_NE(call, nullptr) << "a completion came for a tag that is not in flight";
  call->done = true;
  call->status = completion.status;
  call->corrected_bits = completion.corrected_bits;
  call->ended = loop_.now();
  all_succeeded_ = all_succeeded_ && succeeded(completion.status);
  free_tags_.push_back(completion.tag);
  if (on_completion) on_completion();
}

void TagClient::run_until(const std::function<bool()>& done) {
  if (!loop_.run_until(done)) PANIC("an operation never completed");
}

}  // namespace barefs
