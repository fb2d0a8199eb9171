#include "bench/workloads/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "base/random.h"
#include "base/try.h"
#include "bench/clients.h"
#include "bench/host_files.h"
#include "bench/workloads/source_tree.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kMailboxes = 4;
constexpr uint64_t kMailboxMessages = 50;

// A maildir delivery, then a reader who opens one message and deletes the oldest.
Result<> handle_mail(const std::string& mailbox, uint64_t message) {
  const std::string inbox = mailbox + "/new";
  const auto path_of = [&](uint64_t number) { return fmt::format("{}/{}", inbox, number); };
  const std::string draft = fmt::format("{}/tmp/{}", mailbox, message);
  TRY(create_text_file(draft, message, true));
  if (std::rename(draft.c_str(), path_of(message).c_str()) != 0) return fail_errno(draft);
  TRY_ASSIGN(const FileDescriptor directory, FileDescriptor::open(inbox, O_RDONLY | O_DIRECTORY));
  if (::fsync(directory.get()) != 0) return fail_errno(inbox);

  const uint64_t opened = message - Random(message).below(std::min(message + 1, kMailboxMessages));
  TRY(read_and_compare(path_of(opened), opened));
  if (message < kMailboxMessages) return {};
  const std::string oldest = path_of(message - kMailboxMessages);
  if (::unlink(oldest.c_str()) != 0) return fail_errno(oldest);
  return {};
}

uint64_t tree_file_count(const WorkloadChoice& choice) {
  return std::clamp<uint64_t>(choice.raw_flash_bytes / (400 * kKiB), 100, 20'000);
}

Result<> measure_until_durable(const Trial& trial, ClientRun run) {
  prepare_text_files();
  run.finish = [&trial] { return sync_file_system(trial.directory); };
  return trial.measure([&] { return run_clients(run, trial.heartbeat); });
}

Workload tree_workload(const WorkloadChoice& choice, const char* name, const char* what,
                       const char* folder, SourceTree::Step step) {
  const uint64_t files = tree_file_count(choice);
  const std::string description = fmt::format("A tree of {} text files, {}", files, what);
  return {.label = {.suite = "files", .name = name, .description = description},
          .dataset = plain_files_dataset(choice),
          .growth_bytes = files * SourceTree::kMeanFileBytes,
          .guessed_seconds = static_cast<double>(files) / 4000,
          .run = [=, limit = choice.time_limit](const Trial& trial) {
            const SourceTree tree{trial.directory + "/" + folder};
            return measure_until_durable(trial, {{std::bind_front(step, tree)}, files, limit});
          }};
}

// As grep -r does when it is run again. It makes several passes, since one is over in moments.
Workload search_workload(const WorkloadChoice& choice) {
  constexpr uint64_t kPasses = 5;
  const uint64_t files = tree_file_count(choice);
  const std::string description =
      fmt::format("A tree of {} text files, read {} times from the kernel's cache", files, kPasses);
  return {.label = {.suite = "files", .name = "search-tree", .description = description},
          .dataset = plain_files_dataset(choice),
          .guessed_seconds = static_cast<double>(files) / 3000,
          .run = [=, limit = choice.time_limit](const Trial& trial) -> Result<> {
            const SourceTree tree{trial.directory + "/tree"};
            const Client reader = [&](uint64_t step) { return tree.read(step % files); };
            TRY(run_clients({{reader}, files}, part_of(trial.heartbeat, 0, 0)));
            return measure_until_durable(trial, {{reader}, kPasses * files, limit});
          }};
}

Workload append_workload(const WorkloadChoice& choice) {
  constexpr uint64_t kRecordBytes = 512;
  const uint64_t records = std::min<uint64_t>(100'000, choice.raw_flash_bytes / 20 / kRecordBytes);
  const std::string description = fmt::format(
      "{} records of {} bytes of text, each appended to a log by one write, and a sync at the end",
      records, kRecordBytes);
  return {.label = {.suite = "files", .name = "append", .description = description},
          .dataset = plain_files_dataset(choice),
          .growth_bytes = records * kRecordBytes,
          .guessed_seconds = static_cast<double>(records) / 50'000,
          .run = [=, limit = choice.time_limit](const Trial& trial) -> Result<> {
            TRY_ASSIGN(
                const FileDescriptor log,
                FileDescriptor::open(trial.directory + "/log", O_WRONLY | O_CREAT | O_APPEND));
            const Client writer = [&log](uint64_t record) {
              return log.write_at(record * kRecordBytes, piece_of_text(record, kRecordBytes));
            };
            return measure_until_durable(trial, {{writer}, records, limit});
          }};
}

Workload mail_workload(const WorkloadChoice& choice) {
  constexpr uint64_t kMessages = 4000;
  const std::string description = fmt::format(
      "{} messages, each written, synced, renamed and synced again, then one read and one deleted",
      kMessages);
  return {.label = {"files", "mail", description, kMailboxes},
          .dataset = plain_files_dataset(choice),
          .growth_bytes = kMailboxes * kMailboxMessages * SourceTree::kMeanFileBytes,
          .guessed_seconds = seconds_of(choice.time_limit.value_or(std::chrono::seconds(8))),
          .run = [limit = choice.time_limit](const Trial& trial) -> Result<> {
            ClientRun run{.operations = kMessages, .time_limit = limit};
            for (uint64_t i = 0; i < kMailboxes; ++i) {
              const std::string mailbox = fmt::format("{}/mail/{}", trial.directory, i);
              TRY(make_directories(mailbox + "/tmp"));
              TRY(make_directories(mailbox + "/new"));
              run.clients.emplace_back(std::bind_front(handle_mail, mailbox));
            }
            return measure_until_durable(trial, run);
          }};
}

}  // namespace

uint64_t data_file_bytes(const WorkloadChoice& choice) {
  return std::clamp(round_up(choice.raw_flash_bytes / 8, kMiB), kMiB, kGiB);
}

// Large beside either stack's write buffer, so that the writer's overwrites reach the flash.
uint64_t side_file_bytes(const WorkloadChoice& choice) {
  return round_up(data_file_bytes(choice) / 2, kMiB);
}

Dataset plain_files_dataset(const WorkloadChoice& choice) {
  const uint64_t files = tree_file_count(choice);
  const uint64_t data_bytes = data_file_bytes(choice);
  const uint64_t side_bytes = side_file_bytes(choice);
  return {.name = "plain files",
          .recipe = fmt::format("files {} {} {}", files, data_bytes, side_bytes),
          .estimated_bytes = data_bytes + side_bytes + files * SourceTree::kMeanFileBytes,
          .build = [=](const std::string& directory, const Heartbeat& heartbeat) -> Result<> {
            const SourceTree tree{directory + "/tree"};
            for (uint64_t file = 0; file < files; ++file) TRY(tree.create(file));
            TRY(write_random_file(directory + "/" + kSideFileName, side_bytes, heartbeat));
            return write_random_file(directory + "/" + kDataFileName, data_bytes, heartbeat);
          }};
}

std::vector<Workload> file_workloads(const WorkloadChoice& choice) {
  return {tree_workload(choice, "unpack", "written and synced", "unpacked", &SourceTree::create),
          tree_workload(choice, "read-tree", "read from a cold cache", "tree", &SourceTree::read),
          search_workload(choice),
          tree_workload(choice, "delete-tree", "deleted and synced", "tree", &SourceTree::remove),
          append_workload(choice),
          mail_workload(choice)};
}

}  // namespace barefs::bench
