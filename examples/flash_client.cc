// Erases a block of an emulated board, programs its first page and reads that back, and says how
// long each step took on the emulator's clock.
//
//   flash_client [PROFILE]
#include <barefs/emulated_session.h>

#include <iostream>

namespace {

using namespace barefs;

// Waits for the one operation in flight. A real client keeps many in flight, each with its own tag.
bool finish(FlashSession& session, const char* step) {
  std::optional<FlashStatus> status;
  session.device().set_completion_handler([&](const Completion& done) { status = done.status; });
  const std::chrono::nanoseconds start = session.now();
  if (!session.run_until([&] { return status.has_value(); })) return false;
  const auto taken = std::chrono::round<std::chrono::microseconds>(session.now() - start);
  std::cout << step << ": " << name_of(*status) << " in " << taken.count() << " us\n";
  return succeeded(*status);
}

bool write_and_read_back(FlashSession& session) {
  FlashDevice& flash = session.device();
  const Geometry& geometry = flash.geometry();
  BlockAddress block;
  while (flash.is_marked_bad(block)) ++block.block;  // Any block may be bad, the first too.

  const CellMode mode = geometry.fastest_mode();
  flash.erase_block(block, Tag{0}, mode);
  if (!finish(session, "erase")) return false;

  const PageAddress page{block, geometry.page_at(mode, 0)};
  const Bytes written(geometry.page_bytes, 0x5a);
  flash.write_page(page, Tag{0}, written);
  if (!finish(session, "program")) return false;

  Bytes found(geometry.page_bytes);
  flash.read_page(page, Tag{0}, found);
  return finish(session, "read") && found == written;
}

}  // namespace

int main(int argc, char** argv) {
  const auto session = emu::EmulatedSession::open({.profile = argc > 1 ? argv[1] : "minflash"});
  if (!session) {
    std::cerr << session.error().describe() << '\n';
    return 1;
  }
  return write_and_read_back(**session) ? 0 : 1;
}
