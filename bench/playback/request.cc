#include "bench/playback/request.h"

namespace barefs::bench {

double Playback::fraction_done(uint64_t taken, Nanos elapsed) const {
  const double by_count = static_cast<double>(taken) / static_cast<double>(expected_requests + 1);
  const double by_time = time_limit ? seconds_of(elapsed) / seconds_of(*time_limit) : 0;
  return std::min(1.0, std::max(by_count, by_time));
}

void RequestLog::add(const FileRequest& request, Nanos began, Nanos ended) {
  if (request.kind == FileRequest::Kind::flush) {
    ++counts_.flushes;
    return;
  }
  counts_.add(request.kind == FileRequest::Kind::write, request.counted_bytes);
  recorder_.add_latency(ended - began);
  recorder_.add_completions(ended);
}

void RequestLog::merge(const RequestLog& other) {
  recorder_.merge(other.recorder_);
  counts_.reads += other.counts_.reads;
  counts_.writes += other.counts_.writes;
  counts_.flushes += other.counts_.flushes;
  counts_.bytes_read += other.counts_.bytes_read;
  counts_.bytes_written += other.counts_.bytes_written;
}

Measurement RequestLog::summary(Nanos duration) const {
  Measurement measured = recorder_.summary(counts_.reads + counts_.writes, duration);
  measured.bytes = counts_.bytes_read + counts_.bytes_written;
  measured.requests = counts_;
  return measured;
}

}  // namespace barefs::bench
