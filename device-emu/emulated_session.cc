#include "device-emu/emulated_session.h"

#include <fcntl.h>

#include "base/try.h"
#include "device-emu/emulator.h"
#include "device-emu/store/image.h"
#include "device-emu/store/memory_store.h"
#include "rawflash/drivers/device_node.h"

namespace barefs::emu {
namespace {

class StoreSession final : public EmulatedSession {
 public:
  StoreSession(bool real_time, FileDescriptor lock, std::unique_ptr<Store> store)
      : EmulatedSession(real_time), lock_(std::move(lock)), store_(std::move(store)) {
    emulator_.emplace(loop(), *store_);
  }

  FlashDevice& device() override { return emulator_->device(); }

  void cycle_power() override {
    emulator_->cut_power();
    emulator_.emplace(loop(), *store_);
  }

 private:
  FileDescriptor lock_;
  std::unique_ptr<Store> store_;
  std::optional<Emulator> emulator_;
};

}  // namespace

Result<std::unique_ptr<EmulatedSession>> EmulatedSession::open(const SessionOptions& options) {
  const ProfileChoice choice{options.profile, options.size, options.settings, options.seed};
  FileDescriptor lock;
  std::unique_ptr<Store> store;
  if (options.image.empty()) {
    TRY_ASSIGN(Profile profile, make_profile(choice));
    store = std::make_unique<MemoryStore>(std::move(profile));
  } else if (choice.is_default()) {
    TRY_ASSIGN(lock, drivers::claim_node(options.image, O_RDONLY | O_NONBLOCK));
    TRY_ASSIGN(store, open_image(options.image, Access::read_write));
  } else {
    return fail(EINVAL, "{} has its own profile, size, settings and seed; give none of them",
                options.image);
  }
  return std::unique_ptr<EmulatedSession>(
      std::make_unique<StoreSession>(options.real_time, std::move(lock), std::move(store)));
}

}  // namespace barefs::emu
