#include "rawflash/drivers/array/served_array.h"

#include <poll.h>
#include <strings.h>

#include <optional>

#include "base/try.h"
#include "rawflash/drivers/array/outbox.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/driver.h"

namespace barefs::drivers {
namespace {

constexpr std::string_view kArrayPrefix = "array:";

// A server answers from memory, so this is only a generous bound on the wait for one that hangs.
constexpr int kWelcomeTimeoutMs = 10'000;

struct Attachment {
  FileDescriptor socket;
  Geometry geometry;
  array::SharedPages pages;
};

class ServedArray final : public Driver {
 public:
  ServedArray(EventLoop& loop, const std::string& name, Attachment attachment,
              DriverOptions options)
      : Driver(loop, name, attachment.geometry, options),
        socket_(std::move(attachment.socket)),
        pages_(std::move(attachment.pages)) {
    outbox_.emplace(loop, socket_, [this] { receive(); });
  }

  [[nodiscard]] bool is_marked_bad(BlockAddress address) const override {
    return pages_.is_bad(geometry().id_of(address));
  }

  void mark_bad(BlockAddress address) override {
    if (!outbox_ || options().read_only) return;
    pages_.set_bad(geometry().id_of(address));
    outbox_->add({.verb = array::Request::Verb::mark_bad, .block = geometry().id_of(address)});
    outbox_->send();
  }

 private:
  static array::Request::Verb verb_of(Operation::Verb verb) {
    switch (verb) {
      case Operation::Verb::read: return array::Request::Verb::read;
      case Operation::Verb::program: return array::Request::Verb::program;
      case Operation::Verb::erase: return array::Request::Verb::erase;
      case Operation::Verb::close: return array::Request::Verb::close;
      case Operation::Verb::flush: break;
    }
    return array::Request::Verb::flush;
  }

  void start(const Operation& operation) override {
    const bool with_spare = operation.into.size() + operation.from.size() > geometry().page_bytes;
    copy_bytes(operation.from, pages_.slot(operation.tag, with_spare));
    outbox_->add({verb_of(operation.verb), with_spare, operation.mode, operation.tag,
                  operation.block, operation.page});
  }

  // Hanging up frees the partition.
  void abandon() override {
    outbox_.reset();
    socket_ = FileDescriptor();
  }

  void receive() {
    const Result<Bytes> message = array::receive_message(socket_);
    if (!message && message.error().code == EAGAIN) return;
    if (!message) return give_up("the server has gone");
    const auto completions = array::decode_completions(*message);
    if (!completions) return give_up("the server sent a malformed message");
    for (const Completion& completion : *completions) {
      const Operation* operation = unfinished(completion.tag);
      if (operation == nullptr) return give_up("the server completed what was not asked of it");
      copy_bytes(pages_.slot(completion.tag, true).first(operation->into.size()), operation->into);
      finish(completion);
    }
  }

  FileDescriptor socket_;
  array::SharedPages pages_;
  std::optional<array::Outbox<array::Request, array::encode_requests>> outbox_;
};

Result<Attachment> attach_to(const std::string& path, array::Attach attach) {
  Result<FileDescriptor> socket = array::connect_to_server(path);
  if (!socket) {
    const int code = socket.error().code;
    if (code != ENOENT && code != ECONNREFUSED) return fail(socket.error());
    return fail(code, "nothing serves an array at {}; start 'barefs emu serve'", path);
  }
  TRY(array::send_message(*socket, array::encode_attach(attach)));
  pollfd readable{.fd = socket->get(), .events = POLLIN};
  if (::poll(&readable, 1, kWelcomeTimeoutMs) <= 0) {
    return fail(ETIMEDOUT, "the server does not answer");
  }
  FileDescriptor memory;
  TRY_ASSIGN(const Bytes welcome, array::receive_message(*socket, &memory));
  TRY_ASSIGN(const Geometry geometry, array::decode_welcome(welcome));
  TRY_ASSIGN(array::SharedPages pages, array::SharedPages::map(std::move(memory), geometry));
  return Attachment{std::move(*socket), geometry, std::move(pages)};
}

}  // namespace

bool names_served_array(const std::string& name) {
  return ::strncasecmp(name.c_str(), kArrayPrefix.data(), kArrayPrefix.size()) == 0;
}

Result<std::unique_ptr<FlashDevice>> open_served_array(EventLoop& loop, const std::string& name,
                                                       bool read_only) {
  const size_t colon = name.rfind(':');
  if (!names_served_array(name) || colon <= kArrayPrefix.size()) {
    return fail(EINVAL, "{}: write it as array:SOCKET:PARTITION", name);
  }
  TRY_ASSIGN(const uint32_t partition, parse_bounded("the PARTITION of array:SOCKET:PARTITION",
                                                     name.substr(colon + 1), 0, UINT32_MAX));
  const std::string path = name.substr(kArrayPrefix.size(), colon - kArrayPrefix.size());
  TRY_ASSIGN(Attachment attachment, with_context(name, attach_to(path, {partition, read_only})));
  return std::unique_ptr<FlashDevice>(std::make_unique<ServedArray>(
      loop, name, std::move(attachment), DriverOptions{.read_only = read_only}));
}

}  // namespace barefs::drivers
