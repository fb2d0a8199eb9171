// The value of -U.
#pragma once

#include <uuid/uuid.h>

#include <string>

#include "base/result.h"
#include "fs/format/superblock.h"

namespace barefs::cli {

inline Result<fs::Uuid> parse_uuid(const std::string& text) {
  fs::Uuid uuid{};
  if (::uuid_parse(text.c_str(), uuid.data()) == 0) return uuid;
  return fail(EINVAL, "-U {} is not a UUID; give one like 123e4567-e89b-12d3-a456-426614174000",
              text);
}

}  // namespace barefs::cli
