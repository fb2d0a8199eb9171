find_package(absl REQUIRED)
pkg_check_modules(mount REQUIRED IMPORTED_TARGET GLOBAL mount)
pkg_check_modules(uuid REQUIRED IMPORTED_TARGET GLOBAL uuid)

barefs_library(daemon)
target_link_libraries(barefs_daemon
  PUBLIC barefs::device barefs::fuse barefs::mkfs nlohmann_json::nlohmann_json
  PRIVATE absl::strings PkgConfig::mount PkgConfig::uuid)
