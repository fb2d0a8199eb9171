// The model test of the installed library: eight threads make random calls on one volume, and each
// compares every answer with a model in memory. They own a directory each, and share a log that all
// append to and a file that all replace. The volume is small, so the cleaner works throughout.
//
//   volume_model NEW-IMAGE [STEPS [SEED]]
#include <barefs/volume.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <map>
#include <random>
#include <thread>

namespace {

using namespace barefs;

constexpr size_t kThreads = 8;
constexpr size_t kNames = 6;
constexpr size_t kLargestOffset = 150'000;
constexpr size_t kRecordBytes = 5000;  // Of the shared log. It is no multiple of a unit.

void require(bool holds, const std::string& what) {
  if (holds) return;
  std::cerr << "volume_model: " << what << '\n';
  std::_Exit(1);
}

template <class T>
T must(Result<T> result) {
  if (!result) require(false, result.error().describe());
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

template <class T>
void expect_code(const Result<T>& result, int code, const std::string& what) {
  const int actual = result ? 0 : result.error().code;
  require(actual == code,
          what + " gave errno " + std::to_string(actual) + ", not " + std::to_string(code));
}

Bytes contents_of(const File& file) {
  Bytes bytes(must(file.stat()).size + 1);
  bytes.resize(must(file.read(0, bytes)));
  return bytes;
}

bool is_one_value(ByteView bytes) {
  return std::count(bytes.begin(), bytes.end(), bytes[0]) == std::ssize(bytes);
}

struct ModelFile {
  Bytes data;
  uint32_t permissions = 0644;
  Bytes note;  // The attribute user.note, unless it is empty.
};

class Client {
 public:
  Client(size_t index, uint64_t seed)
      : index_(static_cast<uint8_t>(index)),
        home_("/" + std::to_string(index)),
        random_(seed * kThreads + index) {}

  void run(const Volume& volume, size_t steps) {
    if (!volume.stat(home_)) must(volume.make_directory(home_));
    for (size_t step = 0; step < steps; ++step) {
      const size_t dice = below(20);
      if (dice < 12) {
        use_data(volume, some_path());
      } else if (dice < 17) {
        use_names(volume, some_path(), some_path());
      } else {
        use_shared_files(volume);
      }
    }
    kept_ = {};
    kept_model_.reset();
  }

  void verify(const Volume& volume) const {
    require(must(volume.list(home_)).size() == files_.size(), home_ + " has the wrong names");
    for (const auto& [path, model] : files_) {
      require(contents_of(must(volume.open_file(path))) == model->data, path + " has wrong data");
      const FileStatus status = must(volume.stat(path));
      require(status.permissions == model->permissions, path + " has wrong permissions");
      require(status.links == model.use_count(), path + " has the wrong number of links");
      require(volume.get_xattr(path, "user.note").value_or(Bytes()) == model->note,
              path + " has a wrong attribute");
    }
  }

  [[nodiscard]] size_t records() const { return records_; }

 private:
  size_t below(size_t bound) { return random_() % bound; }
  std::string some_path() { return home_ + "/" + std::to_string(below(kNames)); }

  // Half of it compresses.
  Bytes some_bytes(size_t most) {
    Bytes bytes(1 + below(most), static_cast<uint8_t>(random_()));
    if (below(2) == 0) {
      auto state = static_cast<uint32_t>(random_());
      for (uint8_t& byte : bytes) byte = static_cast<uint8_t>((state = state * 69069 + 1) >> 24);
    }
    return bytes;
  }

  void use_data(const Volume& volume, const std::string& path) {
    File file = must(volume.open_file(path, {.write = true, .create = true}));
    if (!files_.contains(path)) files_[path] = std::make_shared<ModelFile>();
    change_data(file, *files_[path], path);
    // A file that is kept open goes on working, whatever becomes of its names.
    if (kept_model_) change_data(kept_, *kept_model_, "a file kept open in " + home_);
    if (below(8) != 0) return;
    kept_ = std::move(file);
    kept_model_ = files_[path];
  }

  void change_data(const File& file, ModelFile& model, const std::string& what) {
    Bytes& data = model.data;
    const size_t offset = below(kLargestOffset);
    const Bytes bytes = some_bytes(below(10) == 0 ? 300'000 : 20'000);
    switch (below(10)) {
      case 0: must(file.truncate(offset)); return data.resize(offset);
      case 1: return must(file.sync());
      case 2: return must(file.set_lifetime(static_cast<Lifetime>(below(5))));
      case 3:
        must(file.punch_hole(offset, bytes.size()));
        for (size_t at = offset; at < std::min(data.size(), offset + bytes.size()); ++at) {
          data[at] = 0;
        }
        return;
      case 4:
        if (data.size() > kLargestOffset) return;
        require(must(file.append(bytes)) == data.size(), what + " was appended to elsewhere");
        data.insert(data.end(), bytes.begin(), bytes.end());
        return;
      case 5:
      case 6: return require(contents_of(file) == data, what + " has wrong data");
      default:
        must(file.write(offset, bytes));
        data.resize(std::max(data.size(), offset + bytes.size()));
        std::copy(bytes.begin(), bytes.end(), &data[offset]);
    }
  }

  void use_names(const Volume& volume, const std::string& path, const std::string& other) {
    const bool exists = files_.contains(path);
    const int code = exists ? 0 : ENOENT;
    switch (below(5)) {
      case 0:
        expect_code(volume.remove_file(path), code, "removing " + path);
        files_.erase(path);
        return;
      case 1:
        expect_code(volume.link(path, other), exists && files_.contains(other) ? EEXIST : code,
                    "linking " + path);
        if (exists) files_.emplace(other, files_[path]);
        return;
      case 2:
        expect_code(volume.rename(path, other), code, "renaming " + path);
        if (!exists || files_[path] == files_[other]) return;
        files_[other] = files_[path];
        files_.erase(path);
        return;
      case 3: {
        const auto permissions = static_cast<uint32_t>(below(01000));
        expect_code(volume.change(path, {.permissions = permissions}), code, "changing " + path);
        if (exists) files_[path]->permissions = permissions;
        return;
      }
      default: {
        const Bytes note = some_bytes(6000);
        expect_code(volume.set_xattr(path, "user.note", note), code, "annotating " + path);
        if (exists) files_[path]->note = note;
      }
    }
  }

  void use_shared_files(const Volume& volume) {
    const Bytes record(kRecordBytes, index_);
    const size_t dice = below(4);
    if (dice == 0 && records_ < 40) {
      must(must(volume.open_file("/log", {.write = true, .create = true})).append(record));
      ++records_;
    } else if (dice == 1) {
      const std::string fresh = home_ + ".new";
      must(must(volume.open_file(fresh, {.write = true, .create = true})).write(0, record));
      must(volume.rename(fresh, "/latest"));
    } else {
      const Bytes latest = contents_of(must(volume.open_file("/latest")));
      require(latest.size() == kRecordBytes && is_one_value(latest), "/latest is not whole");
    }
  }

  uint8_t index_;
  std::string home_;
  std::mt19937_64 random_;
  std::map<std::string, std::shared_ptr<ModelFile>> files_;
  File kept_;
  std::shared_ptr<ModelFile> kept_model_;
  size_t records_ = 0;
};

void verify_all(const Volume& volume, const std::vector<Client>& clients) {
  const Bytes log = contents_of(must(volume.open_file("/log")));
  require(log.size() % kRecordBytes == 0, "/log ends within a record");
  std::vector<size_t> records(kThreads);
  for (size_t at = 0; at < log.size(); at += kRecordBytes) {
    require(is_one_value(ByteView(log).subspan(at, kRecordBytes)), "appends have mingled");
    ++records.at(log[at]);
  }
  for (size_t index = 0; index < kThreads; ++index) {
    require(records[index] == clients[index].records(), "an append is lost");
    clients[index].verify(volume);
  }
}

}  // namespace

int main(int argc, char** argv) {
  require(argc >= 2, "usage: volume_model NEW-IMAGE [STEPS [SEED]]");
  const std::string image = argv[1];
  const size_t steps = argc > 2 ? std::strtoul(argv[2], nullptr, 10) : 250;
  const uint64_t seed = argc > 3 ? std::strtoul(argv[3], nullptr, 10) : 1;
  std::vector<Client> clients;
  for (size_t index = 0; index < kThreads; ++index) clients.emplace_back(index, seed);

  must(Volume::format(image, {.profile = "small-slc", .size = "24M"}));
  Volume volume = must(Volume::open(image, {.timing = false}));
  must(must(volume.open_file("/latest", {.write = true, .create = true}))
           .append(Bytes(kRecordBytes)));
  uint64_t erases = 0;
  uint64_t moved = 0;
  for (const bool ends_with_a_cut : {false, true, false}) {
    std::vector<std::thread> threads;
    threads.reserve(kThreads);
    for (Client& client : clients) threads.emplace_back([&] { client.run(volume, steps); });
    for (std::thread& thread : threads) thread.join();
    verify_all(volume, clients);
    erases += must(volume.status()).blocks_erased;
    moved += must(volume.status()).bytes_moved;

    if (ends_with_a_cut) must(volume.sync());
    must(ends_with_a_cut ? volume.cut_power() : volume.close());
    require(must(Volume::check(image, {.read_data = true})).clean, "the volume is not clean");
    volume = must(Volume::open(image, {.timing = false}));
    verify_all(volume, clients);
  }
  std::cout << "the model holds after " << 3 * steps * kThreads << " steps, " << erases
            << " erases and " << moved << " bytes moved\n";
}
