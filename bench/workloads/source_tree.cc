#include "bench/workloads/source_tree.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "base/random.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/ycsb/generator.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kFilesPerDirectory = 50;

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

const std::string& text_of_all_files() {
  static const std::string text = made_up_text(8 * kMiB);
  return text;
}

// From 512 B to 48 KiB, with as many files in each doubling.
ByteView contents_of_file(uint64_t number) {
  constexpr double kSmallest = 512;
  constexpr double kLargest = 48 * kKiB;
  const std::string& text = text_of_all_files();
  Random random(number);
  const auto size =
      static_cast<size_t>(kSmallest * std::pow(kLargest / kSmallest, random.fraction()));
  return bytes_of(text).subspan(random.below(text.size() - size), size);
}

std::string directory_in(const SourceTree& tree, uint64_t file) {
  return fmt::format("{}/{}", tree.root, file / kFilesPerDirectory);
}

std::string path_in(const SourceTree& tree, uint64_t file) {
  return fmt::format("{}/source-{:06}.txt", directory_in(tree, file), file);
}

}  // namespace

void prepare_text_files() { text_of_all_files(); }

ByteView piece_of_text(uint64_t number, size_t bytes) {
  const ByteView text = bytes_of(text_of_all_files());
  return text.subspan(number % (text.size() / bytes) * bytes, bytes);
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

Result<> SourceTree::create(uint64_t file) const {
  if (file % kFilesPerDirectory == 0) TRY(make_directories(directory_in(*this, file)));
  return create_text_file(path_in(*this, file), file, false);
}

Result<> SourceTree::read(uint64_t file) const {
  return read_and_compare(path_in(*this, file), file);
}

Result<> SourceTree::remove(uint64_t file) const {
  const std::string path = path_in(*this, file);
  if (::unlink(path.c_str()) != 0) return fail_errno(path);
  if ((file + 1) % kFilesPerDirectory != 0) return {};
  const std::string directory = directory_in(*this, file);
  if (::rmdir(directory.c_str()) != 0) return fail_errno(directory);
  return {};
}

}  // namespace barefs::bench
