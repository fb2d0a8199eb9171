#include "bench/trace/packed_trace.h"

#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <map>
#include <vector>

#include "base/temporary_directory.h"
#include "base/try.h"
#include "bench/trace/trace_reader.h"

namespace barefs::bench {
namespace {

struct SpooledRequest {
  int64_t nanoseconds = 0;
  uint64_t offset = 0;
  uint64_t bytes = 0;
  uint32_t device = 0;
  uint32_t kind = 0;
};

constexpr size_t kSpoolBatch = 4096;

// A century, which leaves room in a count of nanoseconds.
constexpr long double kLatestSeconds = 3.2e9L;

Nanos nanos_of(long double seconds) {
  return Nanos(std::llround(std::clamp(seconds, 0.0L, kLatestSeconds) * 1e9L));
}

ByteSpan bytes_of_batch(std::vector<SpooledRequest>& batch) {
  return {reinterpret_cast<uint8_t*>(batch.data()), batch.size() * sizeof(SpooledRequest)};
}

class TracePacker {
 public:
  TracePacker(const FileDescriptor& spool, std::string directory, uint8_t stage)
      : spool_(&spool), directory_(std::move(directory)), stage_(stage) {}

  Result<> take(const TraceEvent& event) {
    // No drive takes a request of this size, so the line is damaged or its columns are mixed up.
    constexpr uint64_t kLargestBytes = kGiB;
    const bool is_write = event.kind == TraceEvent::Kind::write;
    const bool moves_data = is_write || event.kind == TraceEvent::Kind::read;
    // Data at an earlier stage shows that all that was taken so far would be counted twice.
    if (event.stage < stage_ && (moves_data || stage_ == UINT8_MAX)) {
      *this = TracePacker(*spool_, directory_, event.stage);
    }
    if (event.stage != stage_) return {};
    if (event.kind == TraceEvent::Kind::other) {
      ++trace_.left_out;
      return {};
    }
    // Requests keep the order of their lines, so a time that goes back counts as no pause.
    if (!start_) start_ = event.seconds;
    trace_.duration = std::max(trace_.duration, nanos_of(event.seconds - *start_));
    if (!moves_data) return add_flush();
    if (event.bytes > kLargestBytes) {
      return fail(EINVAL, "its size of {} is more than a request can have, which is {}",
                  format_size(event.bytes), format_size(kLargestBytes));
    }
    TRY_ASSIGN(const uint32_t device, number_of_device(event.device));
    trace_.counts.add(is_write, event.bytes);
    trace_.addresses.touch(device, event.offset, std::max<uint64_t>(1, event.bytes));
    if (event.flushes_before) TRY(add_flush());
    TRY(add(is_write ? FileRequest::Kind::write : FileRequest::Kind::read, device, event.offset,
            event.bytes));
    return event.flushes_after ? add_flush() : Result<>();
  }

  Result<PackedTrace> finish() {
    TRY(write_batch());
    trace_.devices = static_cast<uint32_t>(devices_.size());
    trace_.packed_bytes = trace_.addresses.finish();
    return std::move(trace_);
  }

 private:
  Result<uint32_t> number_of_device(const std::string& name) {
    constexpr size_t kMostDevices = 100'000;  // It bounds the memory. Alibaba's trace has 1,000.
    const auto known = devices_.try_emplace(name, static_cast<uint32_t>(devices_.size())).first;
    if (devices_.size() <= kMostDevices) return known->second;
    return fail(EINVAL, "the trace has more than {} devices or files", kMostDevices);
  }

  Result<> add_flush() {
    ++trace_.counts.flushes;
    return add(FileRequest::Kind::flush, 0, 0, 0);
  }

  Result<> add(FileRequest::Kind kind, uint32_t device, uint64_t offset, uint64_t bytes) {
    batch_.push_back({trace_.duration.count(), offset, bytes, device, static_cast<uint32_t>(kind)});
    return batch_.size() < kSpoolBatch ? Result<>() : write_batch();
  }

  Result<> write_batch() {
    const Result<> written =
        spool_->write_at(trace_.spooled * sizeof(SpooledRequest), bytes_of_batch(batch_));
    if (!written) {
      return fail(written.error().code, "the requests cannot be kept in {}: {}; use --scratch DIR",
                  directory_, written.error().describe());
    }
    trace_.spooled += batch_.size();
    batch_.clear();
    return {};
  }

  const FileDescriptor* spool_;
  std::string directory_;
  uint8_t stage_;  // The earliest that has been seen, or UINT8_MAX before the first event.
  PackedTrace trace_;
  std::optional<long double> start_;
  std::map<std::string, uint32_t> devices_;
  std::vector<SpooledRequest> batch_;
};

class SpoolReader {
 public:
  SpoolReader(std::shared_ptr<const PackedTrace> trace, uint64_t passes, double speed)
      : trace_(std::move(trace)), passes_(passes), speed_(speed) {}

  Result<std::optional<FileRequest>> operator()() {
    if (next_ == trace_->spooled) {
      next_ = 0;
      ++pass_;
    }
    if (pass_ >= passes_) return std::optional<FileRequest>();
    if (next_ % kSpoolBatch == 0) {
      batch_.resize(std::min(kSpoolBatch, trace_->spooled - next_));
      TRY(trace_->spool.read_at(next_ * sizeof(SpooledRequest), bytes_of_batch(batch_)));
    }
    return std::optional(request_of(batch_[next_++ % kSpoolBatch]));
  }

 private:
  [[nodiscard]] FileRequest request_of(const SpooledRequest& spooled) const {
    constexpr uint64_t kBlock = AddressPacker::kBlockBytes;
    FileRequest request{.kind = static_cast<FileRequest::Kind>(spooled.kind),
                        .counted_bytes = spooled.bytes};
    if (spooled.bytes > 0) {
      const uint64_t place = trace_->addresses.place_of(spooled.device, spooled.offset);
      request.offset = place / kBlock * kBlock;
      request.bytes = round_up(place + spooled.bytes, kBlock) - request.offset;
    }
    if (speed_ > 0) {
      const long double earlier_passes = static_cast<long double>(pass_) * trace_->duration.count();
      request.due = nanos_of((earlier_passes + spooled.nanoseconds) / 1e9L / speed_);
    }
    return request;
  }

  std::shared_ptr<const PackedTrace> trace_;
  uint64_t passes_;
  double speed_;
  uint64_t pass_ = 0;
  uint64_t next_ = 0;
  std::vector<SpooledRequest> batch_;
};

// It outlives its directory, so even a kill leaves nothing behind.
Result<FileDescriptor> nameless_file_in(const std::string& parent) {
  TRY_ASSIGN(const TemporaryDirectory directory, TemporaryDirectory::create_in(parent));
  return FileDescriptor::open(directory / "requests", O_RDWR | O_CREAT | O_EXCL);
}

}  // namespace

Result<std::shared_ptr<const PackedTrace>> PackedTrace::load(
    const std::string& path, const std::string& temporary_directory) {
  TRY_ASSIGN(FileDescriptor spool, nameless_file_in(temporary_directory));
  TracePacker packer(spool, temporary_directory, UINT8_MAX);
  TRY_ASSIGN(std::string format, read_trace(path, std::bind_front(&TracePacker::take, &packer)));
  TRY_ASSIGN(PackedTrace trace, packer.finish());
  if (trace.counts.reads + trace.counts.writes == 0) {
    return fail(EINVAL, "{} is a {} trace, but holds no reads or writes", path, format);
  }
  trace.path = path;
  trace.format = std::move(format);
  trace.spool = std::move(spool);
  return std::make_shared<const PackedTrace>(std::move(trace));
}

RequestStream requests_of(std::shared_ptr<const PackedTrace> trace, uint64_t passes, double speed) {
  return SpoolReader(std::move(trace), passes, speed);
}

}  // namespace barefs::bench
