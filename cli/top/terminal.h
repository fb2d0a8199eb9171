// The whole terminal, through ncurses. It is given back as it was, on a signal too.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>

#include "base/immovable.h"
#include "base/result.h"
#include "cli/top/screen.h"

namespace barefs::cli {

class Terminal : Immovable {
 public:
  enum class Event : uint8_t { none, quit };

  // Standard input and output must be the terminal.
  static Result<std::unique_ptr<Terminal>> take_over();

  virtual ~Terminal() = default;

  [[nodiscard]] virtual ScreenSize size() const = 0;
  virtual void draw(const Screen& screen) = 0;

  // Returns early at a key or a resize. It is `quit` for q, and once the terminal has gone.
  virtual Event wait(std::chrono::milliseconds longest) = 0;
};

}  // namespace barefs::cli
