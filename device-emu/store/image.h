// An array's contents in a sparse file, laid out as docs/image-format.md says. Whenever its writer
// is killed, the file still opens. Locking is the caller's business.
#pragma once

#include <memory>
#include <string>

#include "device-emu/store/store.h"

namespace barefs::emu {

enum class Access : uint8_t { read_only, read_write };

// Makes a blank array. The path must be free, or hold an empty file.
Result<> create_image(const std::string& path, const Profile& profile);

// Changes no byte. The error says whether the file is missing, foreign, cut short or too new.
Result<std::unique_ptr<Store>> open_image(const std::string& path, Access access);

}  // namespace barefs::emu
