#include <cstdlib>
#include <new>
#include <span>
#include <string_view>

#include "base/log.h"
#include "base/resource_limits.h"
#include "cli/command_line.h"
#include "cli/commands.h"
#include "fuse/abort_guard.h"

namespace barefs::cli {
namespace {

// These are enough to open a device, or to reach a daemon. With fewer, a mount table that could not
// be read would pass for an empty one, and a live daemon for a dead one.
constexpr unsigned kCommandDescriptors = 8;

// To remount what /etc/fstab does not list, mount(8) looks for a helper that is named after the
// type in the mount table.
const char* program_name(std::span<char*> arguments) {
  if (arguments.empty()) return "barefs";
  const std::string_view path = arguments.front();
  const char* name = arguments.front() + (path.rfind('/') + 1);
  const std::string_view called = name;
  return called == "mount.fuseblk.barefs" || called == "mount.fuse.barefs" ? "mount.barefs" : name;
}

// This repeats each command's failure_exit_code, since to define the commands takes memory.
int exit_code_on_exhaustion(std::span<char*> arguments) {
  std::string_view command = program_name(arguments);
  if (command.ends_with(".barefs")) {
    command = command.substr(0, command.find('.'));
  } else if (arguments.size() > 1) {
    command = arguments[1];
  }
  if (command == "mount") return 32;
  if (command == "fsck") return 8;
  return command == "health" ? 3 : 1;
}

void prepare_for_exhaustion(int argc, char** argv, char** /*environment*/) {
  const std::span arguments(argv, static_cast<size_t>(argc));
  exit_on_exhaustion(program_name(arguments), exit_code_on_exhaustion(arguments));
}

int run_barefs_program(std::span<char*> arguments) {
  std::vector<std::string> words{program_name(arguments)};
  if (words.front() == fuse::AbortGuard::kProcessName) return fuse::AbortGuard::stand_by();
  if (const Result<> enough = require_descriptors(kCommandDescriptors); !enough) {
    log(Severity::error, "{}", enough.error().describe());
    return exit_code_on_exhaustion(arguments);
  }
  if (!arguments.empty()) words.insert(words.end(), arguments.begin() + 1, arguments.end());
  return run_command_line(all_commands(), std::move(words));
}

}  // namespace
}  // namespace barefs::cli

#ifdef BAREFS_REPLACES_NEW
// The first allocation is made by a static initialiser, and may already fail.
[[gnu::section(".preinit_array"), gnu::used]] static const auto kBeforeStaticInitialisers =
    &barefs::cli::prepare_for_exhaustion;

// The program allocates with mimalloc, whose own operator new aborts without a word and never calls
// the new-handler.
// None of these may be inlined, or GCC sees a new that is paired with free().
[[gnu::noinline]] void* operator new(size_t size) {
  while (true) {
    if (void* memory = std::malloc(size)) return memory;
    const std::new_handler handler = std::get_new_handler();
    if (handler == nullptr) throw std::bad_alloc();
    handler();
  }
}

void* operator new[](size_t size) { return operator new(size); }
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete[](void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, size_t /*size*/) noexcept {
  std::free(memory);
}
[[gnu::noinline]] void operator delete[](void* memory, size_t /*size*/) noexcept {
  std::free(memory);
}
#endif

int main(int argc, char** argv) {
  barefs::cli::prepare_for_exhaustion(argc, argv, nullptr);
  return barefs::cli::run_barefs_program({argv, static_cast<size_t>(argc)});
}
