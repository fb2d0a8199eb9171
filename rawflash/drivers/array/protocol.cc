#include "rawflash/drivers/array/protocol.h"

#include <array>

#include "base/codec.h"
#include "base/try.h"

namespace barefs::drivers::array {
namespace {

constexpr std::string_view kArrayMagic = "barefs array";
constexpr uint32_t kArrayVersion = 1;

constexpr std::array kGeometryNumbers{&Geometry::boards,
                                      &Geometry::buses,
                                      &Geometry::chips,
                                      &Geometry::blocks_per_chip,
                                      &Geometry::pages_per_block,
                                      &Geometry::page_bytes,
                                      &Geometry::spare_bytes,
                                      &Geometry::tags,
                                      &Geometry::pairing_distance,
                                      &Geometry::program_unit,
                                      &Geometry::open_block_limit,
                                      &Geometry::correctable_bits};
constexpr std::array kGeometryFlags{&Geometry::has_slc_mode, &Geometry::reports_failures,
                                    &Geometry::volatile_cache};

Bytes greeting() {
  Bytes message;
  Encoder out(message);
  out.bytes(bytes_of(kArrayMagic));
  out.u32(kArrayVersion);
  return message;
}

Result<> check_greeting(Decoder& in) {
  if (text_of(in.bytes(kArrayMagic.size())) != kArrayMagic) {
    return fail(EPROTO, "the other end does not speak the protocol of a barefs array");
  }
  if (const uint32_t version = in.u32(); version != kArrayVersion) {
    return fail(EPROTO, "the two ends speak versions {} and {} of the protocol; upgrade the older",
                kArrayVersion, version);
  }
  return {};
}

uint8_t byte_between(Decoder& in, uint8_t least, uint8_t most) {
  const uint8_t value = in.u8();
  if (value < least || value > most) in.reject();
  return value;
}

bool decode_truth(Decoder& in) { return byte_between(in, 0, 1) != 0; }

template <class Enum>
Enum decode_enum(Decoder& in, Enum first, Enum last) {
  return static_cast<Enum>(
      byte_between(in, static_cast<uint8_t>(first), static_cast<uint8_t>(last)));
}

template <class Record>
std::optional<std::vector<Record>> decode_records(ByteView message, Record (*decode)(Decoder&)) {
  std::vector<Record> records;
  Decoder in(message);
  while (!in.at_end()) records.push_back(decode(in));
  if (!in.ok() || records.size() > kMostRecords) return std::nullopt;
  return records;
}

}  // namespace

Bytes encode_attach(const Attach& attach) {
  Bytes message = greeting();
  Encoder out(message);
  out.u32(attach.partition);
  out.u8(attach.read_only ? 1 : 0);
  return message;
}

Result<Attach> decode_attach(ByteView message) {
  Decoder in(message);
  TRY(check_greeting(in));
  const Attach attach{.partition = in.u32(), .read_only = decode_truth(in)};
  if (!in.ok() || !in.at_end()) return fail(EPROTO, "the request to attach is malformed");
  return attach;
}

Bytes encode_welcome(const Result<Geometry>& welcome) {
  Bytes message = greeting();
  Encoder out(message);
  out.u32(welcome ? 0 : static_cast<uint32_t>(welcome.error().code));
  if (!welcome) {
    out.bytes(bytes_of(welcome.error().describe()));
    return message;
  }
  for (const auto number : kGeometryNumbers) out.u32((*welcome).*number);
  for (const auto flag : kGeometryFlags) out.u8((*welcome).*flag ? 1 : 0);
  out.u8(static_cast<uint8_t>(welcome->cell_type));
  return message;
}

Result<Geometry> decode_welcome(ByteView message) {
  Decoder in(message);
  TRY(check_greeting(in));
  if (const auto code = static_cast<int>(in.u32()); code != 0) {
    return fail(code, "{}", text_of(in.rest()));
  }
  Geometry geometry;
  for (const auto number : kGeometryNumbers) geometry.*number = in.u32();
  for (const auto flag : kGeometryFlags) geometry.*flag = decode_truth(in);
  geometry.cell_type = decode_enum(in, CellType::slc, CellType::qlc);
  if (!in.ok()) return fail(EPROTO, "the server's answer is malformed");
  TRY(geometry.validate());
  return geometry;
}

Bytes encode_requests(std::span<const Request> requests) {
  Bytes message;
  Encoder out(message);
  for (const Request& request : requests) {
    out.u8(static_cast<uint8_t>(request.verb));
    out.u8(request.with_spare ? 1 : 0);
    out.u8(static_cast<uint8_t>(request.mode));
    out.u32(static_cast<uint32_t>(request.tag));
    out.u32(number_of(request.block));
    out.u32(request.page);
  }
  return message;
}

std::optional<std::vector<Request>> decode_requests(ByteView message) {
  return decode_records<Request>(message, [](Decoder& in) {
    return Request{.verb = decode_enum(in, Request::Verb::read, Request::Verb::mark_bad),
                   .with_spare = decode_truth(in),
                   .mode = decode_enum(in, CellMode::native, CellMode::slc),
                   .tag = Tag{in.u32()},
                   .block = BlockId{in.u32()},
                   .page = in.u32()};
  });
}

Bytes encode_completions(std::span<const Completion> completions) {
  Bytes message;
  Encoder out(message);
  for (const Completion& completion : completions) {
    out.u32(static_cast<uint32_t>(completion.tag));
    out.u8(static_cast<uint8_t>(completion.status));
    out.u32(completion.corrected_bits);
  }
  return message;
}

std::optional<std::vector<Completion>> decode_completions(ByteView message) {
  return decode_records<Completion>(message, [](Decoder& in) {
    return Completion{.tag = Tag{in.u32()},
                      .status = decode_enum(in, FlashStatus::ok, FlashStatus::device_failed),
                      .corrected_bits = in.u32()};
  });
}

}  // namespace barefs::drivers::array
