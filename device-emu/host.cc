#include "device-emu/host.h"

#include "base/check.h"
#include "device-emu/model/hardware.h"

namespace barefs::emu {
namespace {

std::string misuse_message(BlockAddress address, std::string_view what) {
  return fmt::format("illegal use of flash at board {} bus {} chip {} block {}: {}", address.board,
                     address.bus, address.chip, address.block, what);
}

}  // namespace

// The writes of one program unit execute as one operation, in the request of the first.
struct Host::Request final : Event {
  Request(Host& owner, Tag own_tag) : host(owner), tag(own_tag) {}

  void fire() override { host.complete(*this); }

  Host& host;
  Tag tag;
  bool in_flight = false;
  Operation operation;
  std::vector<Request*> rest_of_unit;
  std::optional<Task<>> execution;
};

Host::Host(Hardware& hardware, uint32_t index)
    : hardware_(hardware),
      index_(index),
      requests_(hardware.geometry.tags),
      scanner_(hardware, index) {}

Host::~Host() = default;

const Geometry& Host::geometry() const { return hardware_.geometry; }

void Host::set_completion_handler(CompletionHandler handler) {
  on_completion_ = std::move(handler);
}

void Host::read_page(PageAddress address, Tag tag, ByteSpan into) {
  if (hardware_.timeline.halted()) return;
  check_page(address, into.size());
  Request& request = claim(tag, Verb::read, address.block);
  const auto unit = incomplete_units_.find(request.operation.block);
  if (unit != incomplete_units_.end() && address.page >= unit->second->operation.pages[0].number &&
      address.page <= unit->second->operation.pages.back().number) {
    abandon_incomplete_unit(unit->first);
  }
  request.operation.pages.push_back({.number = address.page, .into = into});
  launch(request);
}

void Host::write_page(PageAddress address, Tag tag, ByteView from) {
  if (hardware_.timeline.halted()) return;
  check_page(address, from.size());
  Request& request = claim(tag, Verb::program, address.block);
  const BlockId block = request.operation.block;
  const Operation::Page page{.number = address.page, .from = from};
  const auto coming = hardware_.coming_modes.find(block);
  const uint32_t unit = geometry().program_unit_in(
      coming != hardware_.coming_modes.end() ? coming->second : hardware_.store.record(block).mode);

  Request& first =
      unit == 1 ? request : *incomplete_units_.try_emplace(block, &request).first->second;
  first.operation.pages.push_back(page);
  if (&first != &request) first.rest_of_unit.push_back(&request);
  if (first.operation.pages.size() < unit) return;
  incomplete_units_.erase(block);
  launch(first);
}

void Host::erase_block(BlockAddress address, Tag tag, CellMode mode) {
  if (hardware_.timeline.halted()) return;
  Request& request = claim(tag, Verb::erase, address);
  abandon_incomplete_unit(request.operation.block);
  if (geometry().program_unit > 1) hardware_.coming_modes[request.operation.block] = mode;
  request.operation.mode = mode;
  launch(request);
}

void Host::close_block(BlockAddress address, Tag tag) {
  if (hardware_.timeline.halted()) return;
  Request& request = claim(tag, Verb::close, address);
  abandon_incomplete_unit(request.operation.block);
  launch(request);
}

void Host::flush(Tag tag) {
  if (!hardware_.timeline.halted()) launch(claim(tag, Verb::flush, {}));
}

bool Host::is_marked_bad(BlockAddress address) const {
  CHECK(geometry().contains(address));
  return hardware_.cells.is_bad(geometry().id_of(address));
}

void Host::mark_bad(BlockAddress address) {
  CHECK(geometry().contains(address));
  hardware_.cells.mark_bad(geometry().id_of(address));
}

std::string Host::failure_cause() const {
  const std::optional<Error>& failure = hardware_.cells.failure();
  return failure ? failure->describe() : FlashDevice::failure_cause();
}

FlashScanner* Host::scanner() {
  return hardware_.profile.controller.scan_mb_per_s == 0 ? nullptr : &scanner_;
}

void Host::abandon_incomplete_units() {
  while (!incomplete_units_.empty()) abandon_incomplete_unit(incomplete_units_.begin()->first);
}

// The cells refuse it when it gets there.
void Host::abandon_incomplete_unit(BlockId block) {
  if (const auto unit = incomplete_units_.extract(block)) launch(*unit.mapped());
}

void Host::check_page(PageAddress address, size_t buffer_bytes) const {
  const Geometry& shape = geometry();
  if (address.page >= shape.pages_per_block) {
    PANIC(misuse_message(address.block, fmt::format("there is no page {}", address.page)));
  }
  if (buffer_bytes != shape.page_bytes && buffer_bytes != shape.page_bytes + shape.spare_bytes) {
    PANIC(misuse_message(address.block, fmt::format("{} bytes are not a page", buffer_bytes)));
  }
}

Host::Request& Host::claim(Tag tag, Verb verb, BlockAddress address) {
  const auto number = static_cast<uint32_t>(tag);
  if (!geometry().contains(address)) PANIC(misuse_message(address, "there is no such block"));
  if (number >= requests_.size()) {
    PANIC(misuse_message(address, fmt::format("tag {} is past the limit", number)));
  }
  if (!requests_[number]) requests_[number] = std::make_unique<Request>(*this, tag);
  Request& request = *requests_[number];
  if (std::exchange(request.in_flight, true)) {
    PANIC(misuse_message(address, fmt::format("tag {} is already in flight", number)));
  }
  Operation& operation = request.operation;
  operation.verb = verb;
  operation.address = address;
  operation.block = geometry().id_of(address);
  operation.pages.clear();
  operation.age = hardware_.operations_submitted++;
  operation.opens_command = std::exchange(opens_command_, true);
  return request;
}

void Host::launch(Request& request) {
  const Operation& operation = request.operation;
  Nanos arrival = hardware_.loop.now();
  Nanos least_time{0};
  if (hardware_.options.timed) {
    arrival += hardware_.profile.host.submit;
    least_time = hardware_.controllers[operation.address.board].least_time(operation.verb);
  }
  hardware_.timeline.expect_delivery(arrival + least_time);
  request.execution = execute(request, arrival);
}

Task<> Host::execute(Request& request, Nanos arrival) {
  Operation& operation = request.operation;
  co_await hardware_.timeline.at(arrival);
  if (hardware_.options.timed && operation.verb != Verb::flush) {
    Controller& controller = hardware_.controllers[operation.address.board];
    Route& route = hardware_.fabric.route(index_, operation.address.board);
    co_await route.send_request(controller.tags());
    co_await controller.serve(operation, route);
    controller.tags().release();
  } else {
    co_await take_effect(operation);
  }
  hardware_.timeline.deliver(request);
}

Task<> Host::take_effect(Operation& operation) {
  hardware_.cells.begin(operation);
  hardware_.cells.finish(operation);
  if (operation.verb != Verb::flush || !hardware_.host_syncer) co_return;

  Result<> synced;
  const std::function<void()> sync = [&] { synced = hardware_.store.sync(); };
  co_await hardware_.host_syncer->run(sync);
  co_await hardware_.timeline.at(hardware_.loop.now());
  if (synced) co_return;
  hardware_.cells.fail_device(synced.error());
  operation.outcome.status = FlashStatus::device_failed;
}

// The handler may use a tag again at once, so each request is read before it is released.
void Host::complete(Request& request) {
  const Operation::Outcome& outcome = request.operation.outcome;
  if (!outcome.misuse.empty()) {
    const std::string message = misuse_message(request.operation.address, outcome.misuse);
    if (!on_misuse_) PANIC(message);
    on_misuse_(message);
  }
  Completion completion{.status = outcome.status, .corrected_bits = outcome.corrected_bits};
  const std::vector<Request*> rest_of_unit = std::exchange(request.rest_of_unit, {});
  const auto release = [&](Request& done) {
    done.in_flight = false;
    completion.tag = done.tag;
    if (on_completion_ && !hardware_.timeline.halted()) on_completion_(completion);
  };
  request.execution.reset();
  release(request);
  for (Request* other : rest_of_unit) release(*other);
}

}  // namespace barefs::emu
