#include "tests/differential/actor.h"

#include <grp.h>
#include <linux/capability.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/check.h"

namespace barefs::differential {
namespace {

constexpr uint64_t bit(int capability) { return uint64_t{1} << capability; }

constexpr uid_t kOwner = kIds[1];
constexpr uid_t kStranger = kIds[2];
constexpr Actor kRoot{"root", 0, 0, UINT64_MAX};

// The last few show where a user's number has been mistaken for its capabilities.
constexpr auto kActors = std::to_array<Actor>({
    kRoot,
    {"the owner", kOwner, kOwner},
    {"a stranger", kStranger, kStranger},
    {"a stranger in the owner's group", kStranger, kOwner},
    {"root without capabilities", 0, 0},
    {"a stranger with CAP_FSETID", kStranger, kStranger, bit(CAP_FSETID) | bit(CAP_DAC_OVERRIDE)},
    {"a stranger with CAP_FOWNER", kStranger, kStranger, bit(CAP_FOWNER) | bit(CAP_SETFCAP)},
    {"a stranger with CAP_CHOWN", kStranger, kStranger, bit(CAP_CHOWN) | bit(CAP_SYS_ADMIN)},
    {"the owner with CAP_CHOWN", kOwner, kOwner, bit(CAP_CHOWN) | bit(CAP_LINUX_IMMUTABLE)},
});

// The permitted set stays as it is, so that root can come back.
void set_effective_capabilities(uint64_t wanted) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, 2> sets{};
  CHECK(::syscall(SYS_capget, &header, sets.data()) == 0);
  sets[0].effective = sets[0].permitted & static_cast<uint32_t>(wanted);
  sets[1].effective = sets[1].permitted & static_cast<uint32_t>(wanted >> 32);
  CHECK(::syscall(SYS_capset, &header, sets.data()) == 0);
}

void become(const Actor& actor) {
  set_effective_capabilities(kRoot.capabilities);
  CHECK(::setgroups(1, &actor.other_group) == 0);
  ::setfsgid(actor.id);
  ::setfsuid(actor.id);
  set_effective_capabilities(actor.capabilities);
}

}  // namespace

const Actor& random_actor(Random& random) {
  return kActors.at(random.below(random.chance(0.5) ? kIds.size() : kActors.size()));
}

ActingAs::ActingAs(const Actor& actor) { become(actor); }

ActingAs::~ActingAs() { become(kRoot); }

}  // namespace barefs::differential
