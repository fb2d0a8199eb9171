// A step of the build: writes the man pages into the directory that it is given.
#include "base/check.h"
#include "base/text_file.h"
#include "cli/commands.h"
#include "cli/manual/man_pages.h"
#include "cli/text/output.h"

int main(int argc, char** argv) {
  using namespace barefs;
  CHECK(argc == 2);
  for (const cli::ManPage& page : cli::man_pages(cli::all_commands())) {
    const Result<> written = write_text_file(fmt::format("{}/{}.8", argv[1], page.name), page.roff);
    if (!written) {
      barefs::cli::print_line(stderr, "{}", written.error().describe());
      return 1;
    }
  }
  return 0;
}
