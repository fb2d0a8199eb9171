// CHECK is for bugs, never for bad input or bad media: it stops the program before it writes.
// It is on in every build.
#pragma once

#include <string_view>

namespace barefs {

[[noreturn]] void panic(const char* file, int line, std::string_view what);

}  // namespace barefs

#define CHECK(condition) \
  ((condition) ? void() : ::barefs::panic(__FILE__, __LINE__, "check failed: " #condition))

#define PANIC(what) ::barefs::panic(__FILE__, __LINE__, what)
