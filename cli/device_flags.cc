#include "cli/device_flags.h"

namespace barefs::cli {

Command& add_flash_flags(Command& command, emu::ProfileChoice& flash) {
  return command
      .option("--profile", "NAME|FILE.toml", &flash.profile,
              "The hardware of a new image (default minflash); see 'barefs emu profiles'")
      .such_as(stock_profiles())
      .option("--size", "SIZE", &flash.size, "Its raw capacity (default 8G)")
      .option("--set", "KEY=VALUE", &flash.settings,
              "Changes a key of the profile; may be repeated")
      .option("--seed", "N", &flash.seed, "Decides its bad blocks and other faults");
}

Command& list_kinds_of_device(Command& command) {
  return command.list("Devices",
                      {{"FILE", "An emulator image"},
                       {"/dev/mtdN", "Raw NAND, through Linux's MTD layer"},
                       {"/dev/NAME", "A zoned block device"},
                       {"connectal:N", "A minFlash board"},
                       {"array:SOCKET:PARTITION", "A part of what 'barefs emu serve' shares"}});
}

std::vector<std::string> stock_profiles() {
  const std::vector<std::string_view> names = emu::stock_profile_names();
  return {names.begin(), names.end()};
}

}  // namespace barefs::cli
