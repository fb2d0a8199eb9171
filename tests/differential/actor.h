// The users on whose behalf the calls are made.
#pragma once

#include <sys/types.h>

#include <array>
#include <cstdint>

#include "base/random.h"

namespace barefs::differential {

// Root, the owner and a stranger. Each has a group of the same number.
inline constexpr std::array<uid_t, 3> kIds{0, 61001, 61002};

struct Actor {
  const char* name = "";
  uid_t id = 0;
  gid_t other_group = 0;
  uint64_t capabilities = 0;
};

const Actor& random_actor(Random& random);

// While this lives, the calling thread has the actor's rights to files.
class ActingAs {
 public:
  explicit ActingAs(const Actor& actor);
  ActingAs(const ActingAs&) = delete;
  ActingAs& operator=(const ActingAs&) = delete;
  ActingAs(ActingAs&&) = delete;
  ActingAs& operator=(ActingAs&&) = delete;
  ~ActingAs();
};

}  // namespace barefs::differential
