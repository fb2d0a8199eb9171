// `barefs umount`.

#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"

namespace barefs::cli {

void add_umount_command(Command& root) {
  auto directory = std::make_shared<std::string>();
  root.add("umount", "Unmount, and wait until all is on flash and the device is free",
           "barefs umount /mnt")
      .explain(
          "It fails if the last writes did. It refuses a mount that is in use, and clears away one "
          "whose daemon has died.")
      .argument("DIR", directory.get(), "The mount point, of barefs or of the baseline")
      .runs([directory]() -> Result<int> {
        const ProgressLine line("writing out what is left");
        TRY(daemon::unmount_and_wait(*directory));
        return 0;
      });
}

}  // namespace barefs::cli
