#include "bench/workloads/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "base/random.h"
#include "base/try.h"
#include "bench/clients.h"
#include "bench/host_files.h"
#include "bench/workloads/ycsb/generator.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kFilesPerDirectory = 50;
constexpr uint64_t kMeanFileBytes = 13 * kKiB;  // Rounded up to whole 4 KiB blocks.
constexpr uint64_t kMailboxes = 4;
constexpr uint64_t kMailboxMessages = 50;

// Made-up words with a natural skew. zstd shrinks it to about a third, as it does source code.
std::string made_up_text(size_t bytes) {
  Random random(1);
  std::vector<std::string> words(1000);
  for (std::string& word : words) {
    word.resize(random.between(3, 12));
    for (char& letter : word) letter = static_cast<char>(random.between('a', 'z'));
  }
  const Zipfian ranks(words.size());
  std::string text;
  while (text.size() < bytes) text += words[ranks.next(random)] + (random.chance(0.1) ? '\n' : ' ');
  return text;
}

// From 512 B to 48 KiB, with as many files in each doubling.
ByteView contents_of_file(uint64_t number) {
  constexpr double kSmallest = 512;
  constexpr double kLargest = 48 * kKiB;
  static const std::string text = made_up_text(8 * kMiB);
  Random random(number);
  const auto size =
      static_cast<size_t>(kSmallest * std::pow(kLargest / kSmallest, random.fraction()));
  return bytes_of(text).subspan(random.below(text.size() - size), size);
}

Result<> create_text_file(const std::string& path, uint64_t number, bool synced) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_WRONLY | O_CREAT | O_EXCL));
  TRY(file.write_at(0, contents_of_file(number)));
  if (synced && ::fsync(file.get()) != 0) return fail_errno(path);
  return {};
}

Result<> read_and_compare(const std::string& path, uint64_t number) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_RDONLY));
  const ByteView expected = contents_of_file(number);
  Bytes found(expected.size());
  TRY(file.read_at(0, found));
  if (!std::ranges::equal(found, expected)) return fail(EIO, "{} has the wrong contents", path);
  return {};
}

struct SourceTree {
  [[nodiscard]] std::string directory_of(uint64_t file) const {
    return fmt::format("{}/{}", root, file / kFilesPerDirectory);
  }
  [[nodiscard]] std::string path_of(uint64_t file) const {
    return fmt::format("{}/source-{:06}.txt", directory_of(file), file);
  }

  Result<> create(uint64_t file) const {
    if (file % kFilesPerDirectory == 0) TRY(make_directories(directory_of(file)));
    return create_text_file(path_of(file), file, false);
  }

  Result<> read(uint64_t file) const { return read_and_compare(path_of(file), file); }

  Result<> remove(uint64_t file) const {
    if (::unlink(path_of(file).c_str()) != 0) return fail_errno(path_of(file));
    const bool was_last = (file + 1) % kFilesPerDirectory == 0;
    if (was_last && ::rmdir(directory_of(file).c_str()) != 0) return fail_errno(directory_of(file));
    return {};
  }

  std::string root;
};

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
  run.finish = [&trial] { return sync_file_system(trial.directory); };
  return trial.measure([&] { return run_clients(run, trial.heartbeat); });
}

Workload tree_workload(const WorkloadChoice& choice, const char* name, const char* what,
                       const char* folder, Result<> (SourceTree::*step)(uint64_t) const) {
  const uint64_t files = tree_file_count(choice);
  const std::string description = fmt::format("A tree of {} text files, {}", files, what);
  return {.label = {.suite = "files", .name = name, .description = description},
          .dataset = plain_files_dataset(choice),
          .growth_bytes = files * kMeanFileBytes,
          .guessed_seconds = static_cast<double>(files) / 4000,
          .run = [=, limit = choice.time_limit](const Trial& trial) {
            const SourceTree tree{trial.directory + "/" + folder};
            return measure_until_durable(trial, {{std::bind_front(step, tree)}, files, limit});
          }};
}

Workload mail_workload(const WorkloadChoice& choice) {
  constexpr uint64_t kMessages = 4000;
  const std::string description = fmt::format(
      "{} messages, each written, synced, renamed and synced again, then one read and one deleted",
      kMessages);
  return {.label = {"files", "mail", description, kMailboxes},
          .dataset = plain_files_dataset(choice),
          .growth_bytes = kMailboxes * kMailboxMessages * kMeanFileBytes,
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

Dataset plain_files_dataset(const WorkloadChoice& choice) {
  const uint64_t files = tree_file_count(choice);
  const uint64_t data_bytes = data_file_bytes(choice);
  return {.name = "plain files",
          .recipe = fmt::format("files {} {}", files, data_bytes),
          .estimated_bytes = data_bytes + files * kMeanFileBytes,
          .build = [=](const std::string& directory, const Heartbeat& heartbeat) -> Result<> {
            const SourceTree tree{directory + "/tree"};
            for (uint64_t file = 0; file < files; ++file) TRY(tree.create(file));
            return write_random_file(directory + "/" + kDataFileName, data_bytes, heartbeat);
          }};
}

std::vector<Workload> file_workloads(const WorkloadChoice& choice) {
  return {tree_workload(choice, "unpack", "written and synced", "unpacked", &SourceTree::create),
          tree_workload(choice, "read-tree", "read from a cold cache", "tree", &SourceTree::read),
          tree_workload(choice, "delete-tree", "deleted and synced", "tree", &SourceTree::remove),
          mail_workload(choice)};
}

}  // namespace barefs::bench
