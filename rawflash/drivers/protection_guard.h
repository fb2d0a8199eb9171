// Tells a write-protected NAND chip from worn blocks. SPI-NAND and block locks fail in the same way
// for both, and a client that believed it would retire one block after another until none was left.
//
// After a failure the guard erases a witness: a block that is erased already, so that nothing is
// lost. If that works, the failure was the block's own. Without a witness the failure is passed on,
// but the block is not marked bad until the chip has taken another change. A chip that says EROFS,
// whose witnesses fail, or that fails too many blocks in a row, gets no more changes.
#pragma once

#include <memory>

#include "rawflash/drivers/blocking_flash.h"

namespace barefs::drivers {

// The result must be driven from one thread.
std::unique_ptr<BlockingFlash> guard_against_write_protection(std::unique_ptr<BlockingFlash> flash);

}  // namespace barefs::drivers
