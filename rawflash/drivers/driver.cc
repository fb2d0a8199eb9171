#include "rawflash/drivers/driver.h"

#include "base/check.h"
#include "base/log.h"

namespace barefs::drivers {
namespace {

// The watchdog counts its own ticks instead of reading the clock, so that a process which was
// stopped or suspended does not blame the device when it wakes. A time-out is noticed up to one
// tick late, which is an eighth of its length.
constexpr uint32_t kTicksPerTimeout = 8;

}  // namespace

Driver::Driver(EventLoop& loop, std::string name, const Geometry& geometry, DriverOptions options)
    : loop_(loop),
      name_(std::move(name)),
      geometry_(geometry),
      options_(options),
      slots_(geometry.tags),
      delivery_(loop, [this] { deliver(); }),
      watchdog_(loop, [this] { tick_watchdog(); }) {}

void Driver::read_page(PageAddress address, Tag tag, ByteSpan into) {
  check_buffer(into.size());
  submit({Operation::Verb::read, tag, checked_id(address), address.page, into, {}});
}

void Driver::write_page(PageAddress address, Tag tag, ByteView from) {
  check_buffer(from.size());
  submit({Operation::Verb::program, tag, checked_id(address), address.page, {}, from});
}

void Driver::erase_block(BlockAddress address, Tag tag, CellMode mode) {
  CHECK(mode == CellMode::native || geometry_.has_slc_mode);
  submit(
      {.verb = Operation::Verb::erase, .tag = tag, .block = checked_id({address}), .mode = mode});
}

void Driver::close_block(BlockAddress address, Tag tag) {
  submit({Operation::Verb::close, tag, checked_id({address})});
}

void Driver::flush(Tag tag) { submit({Operation::Verb::flush, tag}); }

BlockId Driver::checked_id(PageAddress address) const {
  CHECK(geometry_.contains(address.block) && address.page < geometry_.pages_per_block);
  return geometry_.id_of(address.block);
}

void Driver::check_buffer(size_t bytes) const {
  CHECK(bytes == geometry_.page_bytes || bytes == geometry_.page_bytes + geometry_.spare_bytes);
}

void Driver::submit(const Operation& operation) {
  const auto tag = static_cast<uint32_t>(operation.tag);
  CHECK(tag < slots_.size() && slots_[tag].state == Slot::State::free);
  slots_[tag] = {Slot::State::started, 0, operation};

  if (given_up_ || (options_.read_only && operation.changes_block())) {
    return finish({operation.tag, FlashStatus::device_failed});
  }
  if (!watchdog_.armed()) arm_watchdog();
  start(operation);
}

const Operation* Driver::unfinished(Tag tag) const {
  const auto index = static_cast<uint32_t>(tag);
  const bool started = index < slots_.size() && slots_[index].state == Slot::State::started;
  return started ? &slots_[index].operation : nullptr;
}

void Driver::finish(const Completion& completion) {
  CHECK(unfinished(completion.tag) != nullptr);
  slots_[static_cast<uint32_t>(completion.tag)].state = Slot::State::finished;
  finished_.push_back(completion);
  if (!delivery_.armed()) delivery_.arm(loop_.now());
}

void Driver::stop_timeout(Tag tag) { slots_.at(static_cast<uint32_t>(tag)).is_timed = false; }

void Driver::restart_timeout(Tag tag) {
  Slot& slot = slots_.at(static_cast<uint32_t>(tag));
  slot.is_timed = true;
  slot.ticks = 0;
}

void Driver::deliver() {
  for (const Completion& completion : std::exchange(finished_, {})) {
    slots_[static_cast<uint32_t>(completion.tag)].state = Slot::State::free;
    if (handler_) handler_(completion);
  }
}

void Driver::give_up(std::string_view cause) {
  if (std::exchange(given_up_, true)) return;
  log(Severity::error, "{}: {}; nothing more is sent to it", name_, cause);
  abandon();
  for (const Slot& slot : slots_) {
    if (slot.state != Slot::State::started) continue;
    finish({slot.operation.tag, FlashStatus::device_failed});
  }
}

void Driver::arm_watchdog() { watchdog_.arm(loop_.now() + options_.timeout / kTicksPerTimeout); }

void Driver::tick_watchdog() {
  bool busy = false;
  for (Slot& slot : slots_) {
    if (slot.state != Slot::State::started) continue;
    busy = true;
    if (slot.is_timed && ++slot.ticks > kTicksPerTimeout) {
      const double seconds = std::chrono::duration<double>(options_.timeout).count();
      return give_up(fmt::format("no answer for {:g} s", seconds));
    }
  }
  if (busy) arm_watchdog();
}

}  // namespace barefs::drivers
