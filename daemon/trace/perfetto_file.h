// Writes what a RequestTracer finds, in the Trace Event format that Perfetto opens. The process
// "requests" has a row for each request that is under way, with its waits below it, and the process
// "flash" has one for each chip. Arrows join the two.
#pragma once

#include <cstdio>
#include <memory>
#include <set>
#include <string>

#include "base/immovable.h"
#include "base/result.h"
#include "rawflash/trace/request_tracer.h"

namespace barefs::daemon {

class PerfettoFile : Immovable {
 public:
  explicit PerfettoFile(const Geometry& geometry) : geometry_(geometry) {}

  Result<> open(const std::string& path);

  // It refers to this file.
  RequestTracer::Listener listener();

  // Whether it has failed, or has reached what Perfetto can open.
  [[nodiscard]] bool is_full() const;

  Result<> close();

 private:
  struct Row {
    uint32_t process = 0;
    uint32_t thread = 0;
  };

  Row request_row(uint32_t number);
  Row flash_row(const RequestTracer::Operation& operation);

  void write_operation(const RequestTracer::Operation& operation,
                       const RequestTracer::Arrival* asker);
  void write_request(const RequestTracer::Arrival& arrival, const LatencyParts& parts,
                     std::span<const RequestTracer::Wait> waits);
  void write_slice(Row row, std::string_view name, Nanos from, Nanos to,
                   std::string_view arguments);
  void write_arrow(Row from, Nanos leaves, Row to, Nanos arrives);
  void write_name(Row row, std::string_view kind, std::string_view name);
  void write(std::string_view event);

  const Geometry& geometry_;
  std::string path_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
  std::set<uint32_t> named_threads_;
  uint64_t bytes_ = 0;
  uint64_t arrows_ = 0;
  int error_ = 0;
};

}  // namespace barefs::daemon
