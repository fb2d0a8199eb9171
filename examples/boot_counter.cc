// Counts how often it has run, in a file on a barefs volume that is never mounted. Wherever the
// power fails, the file holds the old count or the new one.
//
//   boot_counter DEVICE
#include <barefs/volume.h>

#include <cstdlib>
#include <iostream>

namespace {

using namespace barefs;

template <class T>
T or_exit(Result<T> result) {
  if (!result) {
    std::cerr << result.error().describe() << '\n';
    std::exit(1);
  }
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

// format() overwrites nothing unasked, so a device with something else on it stays as it is.
Volume open_or_format(const std::string& device) {
  Result<Volume> volume = Volume::open(device);
  if (volume || (volume.error().code != ENODATA && volume.error().code != ENOENT)) {
    return or_exit(std::move(volume));
  }
  or_exit(Volume::format(device, {.label = "counter", .profile = "small-slc", .size = "16M"}));
  return or_exit(Volume::open(device));
}

unsigned long read_count(const Volume& volume) {
  Result<File> file = volume.open_file("/count");
  if (!file && file.error().code == ENOENT) return 0;
  Bytes digits(20);
  digits.resize(or_exit(or_exit(std::move(file)).read(0, digits)));
  return std::strtoul(std::string(digits.begin(), digits.end()).c_str(), nullptr, 10);
}

void write_count(const Volume& volume, unsigned long count) {
  const File file =
      or_exit(volume.open_file("/count.new", {.write = true, .create = true, .truncate = true}));
  or_exit(file.write(0, std::to_string(count)));
  or_exit(file.sync());
  or_exit(volume.rename("/count.new", "/count"));
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: boot_counter DEVICE\n";
    return 2;
  }
  const Volume volume = open_or_format(argv[1]);
  const unsigned long count = read_count(volume) + 1;
  write_count(volume, count);
  or_exit(volume.close());
  std::cout << "boot " << count << '\n';
}
