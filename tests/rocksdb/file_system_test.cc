// The plugin's file system, by itself and under a database whose power is cut.
#include "api/rocksdb/file_system.h"

#include <gtest/gtest.h>
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>

#include "base/random.h"
#include "tests/support/quiet_log.h"
#include "tests/support/scratch_directory.h"

namespace barefs::rocks {
namespace {

void require_ok(const rocksdb::Status& status) {
  if (!status.ok()) PANIC(status.ToString());
}

std::string noise_text(size_t size, uint64_t seed) {
  Bytes bytes(size);
  Random(seed).fill(bytes);
  return std::string(text_of(bytes));
}

class OnVolume : public testing::Test {
 protected:
  OnVolume() { format(); }

  void format(const FormatOptions& flash = {.profile = "small-slc", .size = "20M"}) {
    close();
    std::remove(image.c_str());
    must(Volume::format(image, flash));
    open();
  }

  void open(bool timing = false) {
    close();
    shared = must(SharedVolume::take(must(Volume::open(image, {.timing = timing})), buffering));
    files = make_file_system(shared);
  }

  void close() {
    files.reset();
    shared.reset();
  }

  [[nodiscard]] std::unique_ptr<rocksdb::FSWritableFile> create(const std::string& path) const {
    std::unique_ptr<rocksdb::FSWritableFile> file;
    require_ok(files->NewWritableFile(path, {}, &file, nullptr));
    return file;
  }

  [[nodiscard]] uint64_t size_of(const std::string& path) const {
    uint64_t size = 0;
    require_ok(files->GetFileSize(path, io, &size, nullptr));
    return size;
  }

  [[nodiscard]] std::unique_ptr<rocksdb::FSWritableFile> create_log(const std::string& path) const {
    auto log = create(path);
    log->SetWriteLifeTimeHint(rocksdb::Env::WLTH_SHORT);
    return log;
  }

  [[nodiscard]] std::unique_ptr<rocksdb::FSRandomAccessFile> reader_of(
      const std::string& path, const rocksdb::FileOptions& options = {}) const {
    std::unique_ptr<rocksdb::FSRandomAccessFile> reader;
    require_ok(files->NewRandomAccessFile(path, options, &reader, nullptr));
    return reader;
  }

  [[nodiscard]] std::string read(const rocksdb::FSRandomAccessFile& reader, uint64_t offset,
                                 size_t size) const {
    std::string buffer(size, 0);
    rocksdb::Slice found;
    require_ok(reader.Read(offset, size, io, &found, buffer.data(), nullptr));
    return found.ToString();
  }

  [[nodiscard]] VolumeStatus status() const { return must(shared->volume().status()); }

  QuietLog quiet;
  ScratchDirectory scratch;
  std::string image = scratch / "a.img";
  rocksdb::IOOptions io;
  Buffering buffering{.cache_bytes = 16 * kMiB};
  SharedVolumePtr shared;
  std::shared_ptr<rocksdb::FileSystem> files;
};

TEST_F(OnVolume, AReaderSeesWhatAWriterHasGathered) {
  const auto writer = create("log");
  std::unique_ptr<rocksdb::FSSequentialFile> reader;
  require_ok(files->NewSequentialFile("log", {}, &reader, nullptr));
  for (const char* text : {"one", "two"}) {
    require_ok(writer->Append(text, io, nullptr));
    std::array<char, 10> buffer{};
    rocksdb::Slice found;
    require_ok(reader->Read(buffer.size(), io, &found, buffer.data(), nullptr));
    EXPECT_EQ(found.ToString(), text);
  }
  require_ok(writer->Append("three", io, nullptr));
  EXPECT_EQ(size_of("log"), 11U);
}

TEST_F(OnVolume, WhatNobodySyncsReachesTheVolumeByItself) {
  const auto writer = create("log");
  require_ok(writer->Append("text", io, nullptr));
  while (must(shared->volume().stat("log")).size == 0) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  EXPECT_EQ(must(shared->volume().stat("log")).size, 4U);
}

TEST_F(OnVolume, ALogThatIsDeletedUnsyncedIsNeverWritten) {
  buffering.log_delay = std::chrono::hours(1);
  open();
  const uint64_t used = status().used_bytes;
  for (int round = 0; round < 10; ++round) {
    const auto log = create_log("log");
    for (int i = 0; i < 4000; ++i) require_ok(log->Append(std::string(1000, 'x'), io, nullptr));
    require_ok(log->Close(io, nullptr));
    require_ok(files->DeleteFile("log", io, nullptr));
  }
  must(shared->sync());
  EXPECT_EQ(status().bytes_written, 0U);
  EXPECT_EQ(status().used_bytes, used);
}

TEST_F(OnVolume, ALogThatKeepsANameIsWrittenInTheEnd) {
  const std::string text = noise_text(700'000, 1);
  const auto write_log = [&](const std::string& path) {
    const auto log = create_log(path);
    require_ok(log->Append(text.substr(0, 100), io, nullptr));
    require_ok(log->Append(text.substr(100), io, nullptr));
    require_ok(log->Close(io, nullptr));
  };
  write_log("first");
  require_ok(files->LinkFile("first", "linked", io, nullptr));
  require_ok(files->DeleteFile("first", io, nullptr));
  buffering.log_delay = std::chrono::seconds(1);
  open();
  write_log("aged");
  while (must(shared->volume().stat("aged")).size < text.size()) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  for (const char* path : {"linked", "aged"}) {
    EXPECT_TRUE(read(*reader_of(path), 0, kMiB) == text) << path;
  }
}

TEST_F(OnVolume, ALogThatIsHeldBackStillMeetsAFullVolume) {
  const auto log = create_log("log");
  const std::string record(10'000, 'x');
  uint64_t accepted = 0;
  while (log->Append(record, io, nullptr).ok()) accepted += record.size();
  EXPECT_TRUE(log->Close(io, nullptr).IsNoSpace());
  EXPECT_GE(size_of("log"), accepted - 256 * kKiB);
}

TEST_F(OnVolume, ATableIsReadFromTheCacheUntilItIsDeleted) {
  const std::string text = noise_text(kMiB, 1);
  const auto table = create("table");
  for (size_t at = 0; at < text.size(); at += 5000) {
    require_ok(table->Append(text.substr(at, 5000), io, nullptr));
  }
  EXPECT_TRUE(read(*reader_of("table"), 1, kMiB - 1) == text.substr(1));
  EXPECT_EQ(status().bytes_read, 0U);

  rocksdb::FileOptions direct;
  direct.use_direct_reads = true;
  EXPECT_EQ(read(*reader_of("table", direct), 10, 100), text.substr(10, 100));
  EXPECT_EQ(status().bytes_read, 100U);

  require_ok(files->DeleteFile("table", io, nullptr));
  EXPECT_EQ(shared->cache().used_bytes(), 0U);
}

TEST_F(OnVolume, OnlyReadsInSequenceAreReadAheadOf) {
  require_ok(create("table")->Append(noise_text(4 * kMiB, 1), io, nullptr));
  open();
  const auto reader = reader_of("table");
  for (uint64_t at = 2 * kMiB; at < 3 * kMiB; at += 64 * kKiB) std::ignore = read(*reader, at, 100);
  EXPECT_EQ(status().bytes_read, 16 * ReadCache::kChunkBytes);
  for (uint64_t at = 0; at < 600'000; at += 4000) std::ignore = read(*reader, at, 4000);
  EXPECT_GT(status().bytes_read, kMiB);
}

TEST_F(OnVolume, TheCacheNeverServesBytesThatHaveChanged) {
  buffering.cache_bytes = kMiB;
  open();
  std::string expected;
  auto writer = create("file");
  const auto reader = reader_of("file");
  Random random(1);
  for (uint64_t step = 0; step < 400; ++step) {
    const std::string text = noise_text(static_cast<size_t>(random.below(40'000)), step);
    const auto place = static_cast<size_t>(random.below(expected.size() + 1));
    if (const uint64_t kind = random.below(20); kind == 0) {
      writer = create("file");
      expected.clear();
    } else if (kind == 1) {
      require_ok(writer->Truncate(place, io, nullptr));
      expected.resize(place);
    } else if (kind == 2) {
      require_ok(files->Truncate("file", place, io, nullptr));
      require_ok(files->ReopenWritableFile("file", {}, &writer, nullptr));
      expected.resize(place);
    } else if (kind == 3 && place + text.size() <= expected.size()) {
      std::unique_ptr<rocksdb::FSRandomRWFile> updater;
      require_ok(files->NewRandomRWFile("file", {}, &updater, nullptr));
      require_ok(updater->Write(place, text, io, nullptr));
      expected.replace(place, text.size(), text);
    } else {
      require_ok(writer->Append(text, io, nullptr));
      expected += text;
    }
    const auto from = static_cast<size_t>(random.below(expected.size() + 1));
    ASSERT_TRUE(read(*reader, from, 200'000) == expected.substr(from, 200'000)) << step;
  }
}

TEST_F(OnVolume, AProgramThatExitsWithOpenFilesLosesNothing) {
  close();
  const auto write_and_exit = [this] {
    require_ok(rocksdb::FileSystem::CreateFromString({}, "barefs://" + image, &files));
    std::shared_ptr<rocksdb::FileSystem> second;
    require_ok(rocksdb::FileSystem::CreateFromString({}, "barefs://" + image, &second));
    const auto writer = create_log("log");
    require_ok(writer->Append("text", io, nullptr));
    std::exit(0);
  };
  EXPECT_EXIT(write_and_exit(), testing::ExitedWithCode(0), "");
  open();
  EXPECT_EQ(size_of("log"), 4U);
}

TEST_F(OnVolume, ErrorsHaveTheCodesThatRocksDbActsOn) {
  std::vector<std::string> names;
  EXPECT_TRUE(files->FileExists("none", io, nullptr).IsNotFound());
  EXPECT_TRUE(files->GetChildren("none", io, &names, nullptr).IsNotFound());
  EXPECT_TRUE(files->DeleteFile("none", io, nullptr).IsPathNotFound());

  rocksdb::FileLock* lock = nullptr;
  rocksdb::FileLock* second = nullptr;
  require_ok(files->LockFile("LOCK", io, &lock, nullptr));
  EXPECT_TRUE(files->LockFile("/./LOCK", io, &second, nullptr).IsIOError());
  require_ok(files->UnlockFile(lock, io, nullptr));
  EXPECT_TRUE(files->CreateDirIfMissing("LOCK", io, nullptr).IsIOError());

  const auto log = create("log");
  EXPECT_TRUE(create("big")->Append(std::string(20 << 20, 'x'), io, nullptr).IsNoSpace());
  require_ok(log->Append(std::string(100'000, 'x'), io, nullptr));
  EXPECT_TRUE(log->Sync(io, nullptr).IsNoSpace());
  require_ok(files->DeleteFile("big", io, nullptr));
  EXPECT_TRUE(log->Sync(io, nullptr).ok());
  EXPECT_EQ(size_of("log"), 100'000U);
}

TEST_F(OnVolume, HintsKeepLogsApartFromTables) {
  const auto bytes_moved = [this](bool hints) {
    format();
    const auto table = create("table");
    if (hints) table->SetWriteLifeTimeHint(rocksdb::Env::WLTH_EXTREME);
    const std::string data = noise_text(32 << 10, 1);
    for (int round = 0; round < 11; ++round) {
      const auto log = create("log");
      if (hints) log->SetWriteLifeTimeHint(rocksdb::Env::WLTH_SHORT);
      for (int piece = 0; piece < 64; ++piece) {
        require_ok((piece % 2 == 0 ? log : table)->Append(data, io, nullptr));
        must(shared->sync());
      }
    }
    return must(shared->volume().status()).bytes_moved;
  };
  EXPECT_LT(4 * bytes_moved(true), bytes_moved(false));
}

// A flush or a compaction that fails sleeps for a second, and closing the database waits for it.
class ImpatientEnv : public rocksdb::EnvWrapper {
 public:
  using EnvWrapper::EnvWrapper;

  void SleepForMicroseconds(int micros) override {
    EnvWrapper::SleepForMicroseconds(std::min(micros, 1000));
  }
};

// Each of four threads overwrites keys of its own with ever higher versions. The memtables are
// small, so the cuts also meet flushes, compactions and changes of the manifest.
class CutDatabase : public OnVolume {
 protected:
  static constexpr size_t kWriters = 4;
  static constexpr size_t kKeys = 400;

  static std::string value_of(size_t key, uint64_t version) {
    return noise_text(1500, key << 20 | version);
  }

  void open_database() {
    open(/*timing=*/true);
    env = std::make_unique<ImpatientEnv>(rocksdb::NewCompositeEnv(files));
    rocksdb::Options options;
    options.env = env.get();
    options.create_if_missing = true;
    options.write_buffer_size = 64 << 10;
    options.target_file_size_base = 128 << 10;
    options.max_bytes_for_level_base = 256 << 10;
    options.max_bgerror_resume_count = 0;
    options.max_file_opening_threads = 1;
    options.keep_log_file_num = 1;
    rocksdb::DB* opened = nullptr;
    require_ok(rocksdb::DB::Open(options, "/db", &opened));
    database.reset(opened);
  }

  // The write that a cut interrupted may have been kept too.
  void expect_all_acknowledged() {
    std::vector<uint64_t> found(kKeys);
    const std::unique_ptr<rocksdb::Iterator> at(database->NewIterator({}));
    for (at->SeekToFirst(); at->Valid(); at->Next()) {
      const size_t key = std::stoul(at->key().ToString());
      const uint64_t version = versions.at(key);
      found[key] = at->value() == value_of(key, version + 1) ? version + 1 : version;
      ASSERT_TRUE(at->value() == value_of(key, found[key])) << "key " << key;
    }
    require_ok(at->status());
    for (size_t key = 0; key < kKeys; ++key) ASSERT_GE(found[key], versions[key]) << "key " << key;
    versions = found;
  }

  void write_until_cut(uint64_t seed) {
    std::atomic<uint64_t> acknowledged = 0;
    const uint64_t cut_after = 20 + Random(seed).below(100);
    const auto write = [&](size_t writer) {
      rocksdb::WriteOptions synced;
      synced.sync = true;
      for (Random random(seed * kWriters + writer);;) {
        const auto key = static_cast<size_t>(random.below(kKeys / kWriters) * kWriters + writer);
        if (!database->Put(synced, std::to_string(key), value_of(key, versions[key] + 1)).ok()) {
          return;
        }
        ++versions[key];
        if (++acknowledged == cut_after) must(shared->volume().cut_power());
      }
    };
    std::vector<std::jthread> writers;
    for (size_t writer = 0; writer < kWriters; ++writer) writers.emplace_back(write, writer);
    writers.clear();
    ASSERT_GE(acknowledged, cut_after);
  }

  std::vector<uint64_t> versions = std::vector<uint64_t>(kKeys);
  std::unique_ptr<rocksdb::Env> env;
  std::unique_ptr<rocksdb::DB> database;
};

TEST_F(CutDatabase, EveryAcknowledgedKeySurvivesTwentyCuts) {
  format({.size = "64M", .settings = {"buses=4", "chips=2", "pages_per_block=16"}});
  open_database();
  for (uint64_t cut = 1; cut <= 20; ++cut) {
    ASSERT_NO_FATAL_FAILURE(write_until_cut(cut));
    database.reset();
    ASSERT_TRUE(must(Volume::check(image)).clean);
    open_database();
    ASSERT_NO_FATAL_FAILURE(expect_all_acknowledged()) << "after cut " << cut;
  }
}

}  // namespace
}  // namespace barefs::rocks
