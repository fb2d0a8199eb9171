#include "rawflash/flash_device.h"

namespace barefs {

std::string_view name_of(FlashStatus status) {
  switch (status) {
    case FlashStatus::ok: return "ok";
    case FlashStatus::corrected: return "corrected";
    case FlashStatus::uncorrectable: return "uncorrectable";
    case FlashStatus::program_failed: return "program failed";
    case FlashStatus::erase_failed: return "erase failed";
    case FlashStatus::bad_block: return "bad block";
    case FlashStatus::device_failed: break;
  }
  return "device failed";
}

}  // namespace barefs
