#include "daemon/trace/perfetto_file.h"

#include <fmt/format.h>

#include <cerrno>
#include <numeric>

namespace barefs::daemon {
namespace {

// Perfetto keeps 0 for the kernel, and takes a thread's number to be unique across processes.
constexpr uint32_t kRequestProcess = 1;
constexpr uint32_t kFlashProcess = 2;
constexpr uint32_t kFirstRequestThread = 10;
constexpr uint32_t kFirstFlashThread = 1'000'000;

double trace_time(Nanos time) { return static_cast<double>(time.count()) / 1000; }

std::string arguments_of(const RequestTracer::Operation& operation) {
  return fmt::format(R"("cause":"{}","block":{},"page":{},"queued_us":{:.3f})",
                     name_of(operation.cause), number_of(operation.block), operation.page,
                     trace_time(operation.began - operation.queued));
}

}  // namespace

Result<> PerfettoFile::open(const std::string& path) {
  path_ = path;
  file_.reset(std::fopen(path.c_str(), "we"));
  if (!file_) return fail_errno(path);
  write_name({kRequestProcess}, "process_name", "requests");
  write_name({kFlashProcess}, "process_name", "flash");
  return {};
}

RequestTracer::Listener PerfettoFile::listener() {
  return {std::bind_front(&PerfettoFile::write_operation, this),
          std::bind_front(&PerfettoFile::write_request, this)};
}

// Perfetto's page has the 2 GB of a browser's tab, and needs a few times the size of the file.
bool PerfettoFile::is_full() const { return error_ != 0 || bytes_ > 512 * kMiB; }

Result<> PerfettoFile::close() {
  if (std::fputs("\n]\n", file_.get()) < 0 || std::fclose(file_.release()) != 0) error_ = errno;
  errno = error_;
  if (error_ != 0) return fail_errno(path_);
  return {};
}

PerfettoFile::Row PerfettoFile::request_row(uint32_t number) {
  const Row row{kRequestProcess, kFirstRequestThread + number};
  if (named_threads_.insert(row.thread).second) write_name(row, "thread_name", "request");
  return row;
}

PerfettoFile::Row PerfettoFile::flash_row(const RequestTracer::Operation& operation) {
  const Row row{kFlashProcess, kFirstFlashThread + operation.die};
  if (named_threads_.insert(row.thread).second) {
    const BlockAddress at = geometry_.address_of(operation.block);
    write_name(row, "thread_name",
               fmt::format("board {} bus {} chip {}", at.board, at.bus, at.chip));
  }
  return row;
}

void PerfettoFile::write_operation(const RequestTracer::Operation& operation,
                                   const RequestTracer::Arrival* asker) {
  const Row row = flash_row(operation);
  write_slice(row, fmt::format("{}: {}", operation.verb, name_of(operation.cause)), operation.began,
              operation.ended, arguments_of(operation));
  if (asker != nullptr) {
    write_arrow(request_row(asker->row), asker->time, row, (operation.began + operation.ended) / 2);
  }
}

void PerfettoFile::write_request(const RequestTracer::Arrival& arrival, const LatencyParts& parts,
                                 std::span<const RequestTracer::Wait> waits) {
  std::string arguments;
  for (size_t part = 0; part < parts.size(); ++part) {
    arguments += fmt::format(R"({}"{}_us":{:.3f})", part > 0 ? "," : "", name_of_part(part),
                             trace_time(parts.at(part)));
  }
  const Row row = request_row(arrival.row);
  write_slice(row, arrival.kind, arrival.time,
              std::reduce(parts.begin(), parts.end(), arrival.time), arguments);

  for (const RequestTracer::Wait& wait : waits) {
    const RequestTracer::Operation& operation = *wait.operation;
    write_slice(row,
                fmt::format("{} {}: {}", wait.is_in_the_way ? "behind" : "waits for",
                            operation.verb, name_of(operation.cause)),
                wait.from, wait.to, arguments_of(operation));
    // An arrow joins the slices that its ends lie in.
    const Nanos third = (wait.to - wait.from) / 3;
    write_arrow(flash_row(operation), wait.from + third, row, wait.to - third);
  }
}

// No name comes from a user, so none needs escaping. A JSON library would take several times as
// long, on the loop that is being measured.
void PerfettoFile::write_slice(Row row, std::string_view name, Nanos from, Nanos to,
                               std::string_view arguments) {
  write(fmt::format(
      R"({{"ph":"X","name":"{}","pid":{},"tid":{},"ts":{:.3f},"dur":{:.3f},"args":{{{}}}}})", name,
      row.process, row.thread, trace_time(from), trace_time(to - from), arguments));
}

void PerfettoFile::write_arrow(Row from, Nanos leaves, Row to, Nanos arrives) {
  constexpr std::string_view kEnd =
      R"({{"ph":"{}","bp":"e","name":"link","cat":"link","id":{},"pid":{},"tid":{},"ts":{:.3f}}})";
  ++arrows_;
  write(fmt::format(kEnd, 's', arrows_, from.process, from.thread, trace_time(leaves)));
  write(fmt::format(kEnd, 'f', arrows_, to.process, to.thread, trace_time(arrives)));
}

void PerfettoFile::write_name(Row row, std::string_view kind, std::string_view name) {
  write(fmt::format(R"({{"ph":"M","name":"{}","pid":{},"tid":{},"args":{{"name":"{}"}}}})", kind,
                    row.process, row.thread, name));
}

void PerfettoFile::write(std::string_view event) {
  std::fputs(bytes_ == 0 ? "[\n" : ",\n", file_.get());
  if (std::fwrite(event.data(), event.size(), 1, file_.get()) != 1) error_ = errno;
  bytes_ += event.size();
}

}  // namespace barefs::daemon
