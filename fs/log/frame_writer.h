// Puts the journal's frames on flash. How that is best done depends on the cells, so there are two
// ways: WholeFrameWriter and PairedPageWriter. The journal knows only this interface.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "base/immovable.h"
#include "base/task.h"
#include "fs/log/frame_part.h"
#include "fs/log/frame_plan.h"

namespace barefs::fs {

class FrameWriter : Immovable {
 public:
  virtual ~FrameWriter() = default;

  // The shape of the next frame, given what is waiting for one. Nothing while it could not be
  // started anyway: what arrives meanwhile then shares the frame.
  virtual std::optional<FramePlan> plan(uint64_t change_bytes, uint64_t intents) = 0;

  // Takes a part of the frame that was planned last, and fills in its progress as it is written.
  virtual void add(std::shared_ptr<FramePart> part) = 0;

  // Starts one program, or closes one lane. Returns whether there was anything to do. The journal
  // calls it until there is not, and again whenever its lanes change.
  virtual bool advance() = 0;

  // Ends when no program is in flight.
  virtual Task<> settle() = 0;
};

}  // namespace barefs::fs
