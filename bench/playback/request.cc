#include "bench/playback/request.h"

namespace barefs::bench {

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
