#include "device-emu/serve/session.h"

#include "base/log.h"

namespace barefs::emu {

Partition Partition::of(const Geometry& array, uint32_t index, uint32_t count) {
  Partition partition{.geometry = array};
  partition.geometry.blocks_per_chip /= count;
  partition.first_block = index * partition.geometry.blocks_per_chip;
  return partition;
}

BlockAddress Partition::in_array(BlockId block) const {
  BlockAddress address = geometry.address_of(block);
  address.block += first_block;
  return address;
}

Session::Session(EventLoop& loop, Host& host, FileDescriptor socket, drivers::array::Attach attach,
                 Partition partition, drivers::array::SharedPages pages,
                 std::function<void()> on_end)
    : host_(host),
      socket_(std::move(socket)),
      attach_(attach),
      partition_(partition),
      pages_(std::move(pages)),
      on_end_(std::move(on_end)),
      busy_tags_(partition.geometry.tags) {
  host_.set_completion_handler([this](const Completion& completion) { complete(completion); });
  host_.tolerate_misuse([this](std::string_view what) { cut_off(what); });
  outbox_.emplace(loop, socket_, [this] { receive(); });
}

Session::~Session() {
  host_.set_completion_handler({});
  host_.tolerate_misuse({});
}

void Session::receive() {
  const Result<Bytes> message = drivers::array::receive_message(socket_);
  if (!message && message.error().code == EAGAIN) return;
  if (!message) return hang_up();
  const auto requests = drivers::array::decode_requests(*message);
  if (!requests) return cut_off("it sent a malformed message");
  for (const Request& request : *requests) {
    if (const auto fault = fault_in(request)) return cut_off(*fault);
    submit(request);
  }
}

std::optional<std::string_view> Session::fault_in(const Request& request) const {
  const Geometry& geometry = partition_.geometry;
  if (number_of(request.block) >= geometry.block_count() ||
      request.page >= geometry.pages_per_block) {
    return "it named an address outside its partition";
  }
  if (attach_.read_only && request.verb != Request::Verb::read &&
      request.verb != Request::Verb::flush) {
    return "it tried to change a partition that it attached for reading";
  }
  if (request.verb == Request::Verb::mark_bad) return std::nullopt;
  // Completions that it has not taken still hold their tags, which bounds what is kept for it.
  const auto tag = static_cast<uint32_t>(request.tag);
  if (tag >= geometry.tags || busy_tags_[tag] || in_flight_ + outbox_->size() >= geometry.tags) {
    return "it used a tag that is not free";
  }
  return std::nullopt;
}

void Session::submit(const Request& request) {
  const PageAddress address{partition_.in_array(request.block), request.page};
  const Tag tag = request.tag;
  if (request.verb != Request::Verb::mark_bad) {
    busy_tags_[static_cast<uint32_t>(tag)] = true;
    ++in_flight_;
  }
  switch (request.verb) {
    case Request::Verb::read:
      return host_.read_page(address, tag, pages_.slot(tag, request.with_spare));
    case Request::Verb::program:
      return host_.write_page(address, tag, pages_.slot(tag, request.with_spare));
    case Request::Verb::erase: return host_.erase_block(address.block, tag, request.mode);
    case Request::Verb::close: return host_.close_block(address.block, tag);
    case Request::Verb::flush: return host_.flush(tag);
    case Request::Verb::mark_bad: return host_.mark_bad(address.block);
  }
}

void Session::complete(const Completion& completion) {
  busy_tags_[static_cast<uint32_t>(completion.tag)] = false;
  --in_flight_;
  if (outbox_) outbox_->add(completion);
  if (has_ended()) on_end_();
}

void Session::cut_off(std::string_view cause) {
  if (!outbox_) return;
  log(Severity::warning, "a host of partition {} is cut off: {}", attach_.partition, cause);
  hang_up();
}

void Session::hang_up() {
  outbox_.reset();
  socket_ = FileDescriptor();
  host_.abandon_incomplete_units();
  if (has_ended()) on_end_();
}

}  // namespace barefs::emu
