#include "device-emu/model/cells.h"

#include <algorithm>

#include "base/log.h"
#include "base/try.h"
#include "device-emu/damage.h"
#include "device-emu/model/reliability.h"

namespace barefs::emu {
namespace {

constexpr uint8_t kErasedByte = 0xFF;

}  // namespace

Cells::Cells(Store& store, Timeline& timeline)
    : store_(store),
      geometry_(store.geometry()),
      timeline_(timeline),
      faults_(store.profile().faults),
      powered_at_(timeline.now()),
      slc_indexes_(geometry_.pages_per_block, kNotUsable) {
  for (uint32_t index = 0; index < geometry_.usable_pages(CellMode::slc); ++index) {
    slc_indexes_[geometry_.page_at(CellMode::slc, index)] = index;
  }
  if (geometry_.volatile_cache) cache_.emplace(store);
}

Cells::~Cells() {
  // An array that was only read is left exactly as it was.
  if (changes_ == 0 || failure_ || store_.read_only() || age_s() == store_.age_s()) return;
  if (const Result<> aged = store_.set_age(age_s()); !aged) fail_device(aged.error());
}

void Cells::begin(Operation& operation) {
  operation.outcome = {};
  if (operation.verb == Verb::read) return set_status(operation, read(operation));
  set_status(operation, begin_change(operation));
  if (operation.verb != Verb::close && ++changes_ == cut_at_) cut_power();
}

void Cells::finish(Operation& operation) {
  if (timeline_.halted() || operation.verb == Verb::read ||
      std::erase(changing_, &operation) == 0) {
    return;
  }
  switch (operation.verb) {
    case Verb::program: return set_status(operation, finish_program(operation));
    case Verb::erase: return set_status(operation, finish_erase(operation));
    case Verb::close: return set_status(operation, finish_close(operation.block));
    default:
      if (cache_) cache_->flush();
  }
}

void Cells::set_status(Operation& operation, const Result<>& stored) {
  FlashStatus& status = operation.outcome.status;
  if (!stored) {
    fail_device(stored.error());
    status = FlashStatus::device_failed;
  }
  const bool is_hidden = !geometry_.reports_failures && operation.verb != Verb::erase;
  if (is_hidden && status != FlashStatus::device_failed) {
    status = FlashStatus::ok;
    operation.outcome.corrected_bits = 0;
  }
}

void Cells::fail_device(const Error& error) {
  if (failure_) return;
  failure_ = error;
  log(Severity::error, "the emulated array has failed: {}", error.describe());
}

bool Cells::is_bad(BlockId block) const {
  return store_.record(block).marked_bad || is_factory_bad(store_.profile(), block);
}

void Cells::mark_bad(BlockId block) {
  if (store_.read_only() || timeline_.halted()) return;
  BlockRecord record = store_.record(block);
  record.marked_bad = true;
  open_blocks_.erase(block);
  if (const Result<> marked = store_.set_record(block, record); !marked)
    fail_device(marked.error());
}

uint32_t Cells::index_of(CellMode mode, uint32_t page) const {
  return mode == CellMode::native ? page : slc_indexes_[page];
}

uint32_t Cells::age_s() const {
  const int64_t powered_s = (timeline_.now() - powered_at_) / std::chrono::seconds(1);
  return static_cast<uint32_t>(std::min<int64_t>(store_.age_s() + powered_s, UINT32_MAX));
}

Result<> Cells::read(Operation& operation) {
  const BlockId block = operation.block;
  const BlockRecord& record = store_.record(block);
  const Operation::Page& page = operation.pages.front();
  Operation::Outcome& outcome = operation.outcome;
  const uint32_t index = index_of(record.mode, page.number);
  outcome.is_slow = record.mode == CellMode::native && slc_indexes_[page.number] == kNotUsable;
  Random random = random_for(store_.profile().seed, Draw::read, block, record.erases,
                             uint64_t{record.reads} << 32 | page.number);
  if (record.dead) {
    Random(random.next() + ++dead_reads_).fill(page.into);  // Other noise each time.
    outcome.status = FlashStatus::uncorrectable;
    return {};
  }
  if (is_bad(block)) {
    random.fill(page.into);
    outcome.status = FlashStatus::bad_block;
    return {};
  }
  if (index >= record.programmed) {
    std::ranges::fill(page.into, kErasedByte);
    return {};
  }

  TRY(store_.count_read(block));
  TRY_ASSIGN(const PageHealth health, page_health(store_, block, index));
  const Decoding decoding =
      health == PageHealth::unreadable
          ? Decoding{.succeeded = false, .attempts = store_.profile().ecc.read_retries + 1}
          : decode_page(store_.profile(), mean_bit_errors(faults_, record, age_s()), random);
  outcome.read_attempts = decoding.attempts;
  outcome.bit_errors = decoding.bit_errors;
  if (!decoding.succeeded) {
    random.fill(page.into);
    outcome.status = FlashStatus::uncorrectable;
    return {};
  }
  // A page that needed a retry is as weak as a readable page can be.
  outcome.corrected_bits =
      decoding.attempts > 1 ? geometry_.correctable_bits : decoding.worst_codeword;
  outcome.status = outcome.corrected_bits > 0 ? FlashStatus::corrected : FlashStatus::ok;
  if (health == PageHealth::weak && !store_.read_only()) {
    TRY(set_page_health(store_, block, index, PageHealth::unreadable));
  }
  return fetch(block, index, page.into);
}

Result<> Cells::fetch(BlockId block, uint32_t index, ByteSpan into) const {
  const ByteSpan spare = into.subspan(geometry_.page_bytes);
  std::ranges::fill(spare, kErasedByte);
  if (!spare.empty() && store_.record(block).has_spare) {
    TRY(store_.read_area(block, Area::spare, index * spare.size(), spare));
  }
  return store_.read_page(block, index, into.first(geometry_.page_bytes));
}

Result<> Cells::put(BlockId block, uint32_t index, ByteView from) {
  TRY(store_.write_page(block, index, from.first(geometry_.page_bytes)));
  const ByteView spare = from.subspan(geometry_.page_bytes);
  if (spare.empty()) return {};
  if (BlockRecord record = store_.record(block); !record.has_spare) {
    TRY(store_.write_area(block, Area::spare, 0,
                          Bytes(store_.area_bytes(Area::spare), kErasedByte)));
    record.has_spare = true;
    TRY(store_.set_record(block, record));
  }
  return store_.write_area(block, Area::spare, index * spare.size(), spare);
}

Result<> Cells::check_rules(const Operation& operation) const {
  if (operation.verb == Verb::program) return check_program(operation);
  const bool lacks_mode =
      operation.verb == Verb::erase && operation.mode == CellMode::slc && !geometry_.has_slc_mode;
  if (lacks_mode) return fail(EINVAL, "erased into SLC mode, which the device lacks");
  return {};
}

Result<> Cells::check_program(const Operation& operation) const {
  const BlockRecord& record = store_.record(operation.block);
  uint32_t next = record.programmed;
  for (const Operation::Page& page : operation.pages) {
    const uint32_t index = index_of(record.mode, page.number);
    if (index == kNotUsable) return fail(EINVAL, "page {} does not exist in SLC mode", page.number);
    if (index < next) return fail(EINVAL, "page {} programmed again without an erase", page.number);
    if (index > next) {
      return fail(EINVAL, "page {} programmed out of order: page {} is next", page.number,
                  geometry_.page_at(record.mode, next));
    }
    ++next;
  }
  if (operation.pages.size() != geometry_.program_unit_in(record.mode)) {
    return fail(EINVAL, "a program unit was left incomplete");
  }
  const uint32_t limit = geometry_.open_block_limit;
  const bool opens = limit != 0 && !open_blocks_.contains(operation.block);
  if (record.closed || (opens && record.programmed > 0)) {
    return fail(EINVAL, "programmed after it was closed");
  }
  if (opens && open_blocks_.size() >= limit) {
    return fail(EINVAL, "opened past the limit of {} open blocks", limit);
  }
  return {};
}

Result<> Cells::begin_change(Operation& operation) {
  const BlockId block = operation.block;
  Operation::Outcome& outcome = operation.outcome;
  const bool writes = operation.verb == Verb::program || operation.verb == Verb::erase;
  if (failure_ || (writes && store_.read_only())) {
    outcome.status = FlashStatus::device_failed;
  } else if (writes && is_bad(block)) {
    outcome.status = FlashStatus::bad_block;
  } else if (operation.verb == Verb::program &&
             (store_.record(block).worn_out || store_.record(block).dead)) {
    outcome.status = FlashStatus::program_failed;
  } else if (const Result<> legal = check_rules(operation); !legal) {
    outcome.status = FlashStatus::device_failed;
    outcome.misuse = legal.error().message;
  }
  if (outcome.status != FlashStatus::ok) return {};

  if (operation.verb == Verb::program) {
    const BlockRecord record = store_.record(block);
    if (cache_) cache_->note_program(block);
    if (geometry_.open_block_limit != 0) open_blocks_.insert(block);
    uint32_t index = record.programmed;
    for (const Operation::Page& page : operation.pages) {
      TRY(put(block, index++, page.from));
      outcome.is_slow |= record.mode == CellMode::native && slc_indexes_[page.number] == kNotUsable;
    }
  }
  changing_.push_back(&operation);
  return {};
}

bool Cells::fails(const Operation& operation) const {
  const BlockRecord& record = store_.record(operation.block);
  if (record.dead) return true;
  const bool is_erase = operation.verb == Verb::erase;
  const double when_new = is_erase ? faults_.erase_fail_rate : faults_.program_fail_rate;
  return random_for(store_.profile().seed, is_erase ? Draw::erase : Draw::program, operation.block,
                    record.erases, record.programmed)
      .chance(failure_chance(faults_, when_new, record.erases));
}

Result<> Cells::finish_program(Operation& operation) {
  const BlockId block = operation.block;
  const uint32_t first = store_.record(block).programmed;
  const auto end = static_cast<uint32_t>(first + operation.pages.size());
  PageHealth health = store_.record(block).unstable ? PageHealth::weak : PageHealth::sound;
  if (fails(operation)) {
    operation.outcome.status = FlashStatus::program_failed;
    health = PageHealth::unreadable;
  }
  for (uint32_t index = first; index < end; ++index) {
    TRY(set_page_health(store_, block, index, health));
  }
  // A flush may have come since the program began.
  if (cache_) cache_->note_program(block);
  BlockRecord record = store_.record(block);
  if (first == 0) record.programmed_at_s = age_s();
  record.programmed = end;
  if (end == geometry_.usable_pages(record.mode)) open_blocks_.erase(block);
  return store_.set_record(block, record);
}

Result<> Cells::finish_erase(Operation& operation) {
  const BlockId block = operation.block;
  BlockRecord record = store_.record(block);
  open_blocks_.erase(block);
  if (record.worn_out || fails(operation)) {
    operation.outcome.status = FlashStatus::erase_failed;
    for (uint32_t index = 0; index < record.programmed; ++index) {
      TRY(set_page_health(store_, block, index, PageHealth::unreadable));
    }
    record = store_.record(block);
    record.worn_out = true;
    return store_.set_record(block, record);
  }
  if (cache_) cache_->note_erase(block);
  const uint32_t erases = std::min(record.erases, UINT32_MAX - 1) + 1;
  TRY(store_.set_record(
      block, {.erases = erases, .mode = operation.mode, .marked_bad = record.marked_bad}));
  if (cache_) return {};
  if (record.programmed > 0) store_.trim(block);
  store_.expect_writes(block, record.programmed);
  return {};
}

Result<> Cells::finish_close(BlockId block) {
  open_blocks_.erase(block);
  BlockRecord record = store_.record(block);
  if (record.closed || store_.read_only()) return {};
  record.closed = true;
  return store_.set_record(block, record);
}

void Cells::cut_power() {
  if (timeline_.halted()) return;
  timeline_.halt();
  if (const Result<> torn = tear_all(); !torn) fail_device(torn.error());
}

Result<> Cells::tear_all() {
  Random random = random_for(store_.profile().seed, Draw::power_cut, BlockId{}, 0, changes_);
  std::vector<BlockId> rolled_back;
  if (cache_) {
    TRY_ASSIGN(rolled_back, cache_->lose(random));
  }
  for (const Operation* operation : changing_) {
    const BlockId block = operation->block;
    if (std::ranges::binary_search(rolled_back, block)) continue;  // It never got this far.
    if (operation->verb == Verb::program) TRY(tear_program(store_, block, random));
    if (operation->verb == Verb::erase) TRY(tear_erase(store_, block, operation->mode, random));
  }
  return {};
}

}  // namespace barefs::emu
