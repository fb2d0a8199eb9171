find_package(absl REQUIRED)
pkg_check_modules(uuid REQUIRED IMPORTED_TARGET GLOBAL uuid)

if(BAREFS_MINIMAL)
  barefs_library(daemon WITHOUT "/with_libmount.cc$")
  target_compile_definitions(barefs_daemon PRIVATE BAREFS_MINIMAL)
else()
  barefs_library(daemon)
  pkg_check_modules(mount REQUIRED IMPORTED_TARGET GLOBAL mount)
  target_link_libraries(barefs_daemon PRIVATE PkgConfig::mount)
endif()
target_link_libraries(barefs_daemon
  PUBLIC barefs::device barefs::fuse barefs::mkfs nlohmann_json::nlohmann_json
  PRIVATE absl::strings PkgConfig::uuid)
