find_package(CLI11 REQUIRED)
pkg_check_modules(uuid REQUIRED IMPORTED_TARGET GLOBAL uuid)

barefs_library(cli)
target_compile_definitions(barefs_cli PRIVATE BAREFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(barefs_cli PUBLIC
  barefs::emu
  barefs::fs
  barefs::ftl
  barefs::mkfs
  barefs::bench
  barefs::rawflash
  barefs::mkfs
  CLI11::CLI11
  PkgConfig::uuid
  nlohmann_json::nlohmann_json)

add_executable(barefs main.cc)
target_link_libraries(barefs PRIVATE barefs::cli)

# mount(8), mkfs(8) and fsck(8) look for these names.
foreach(command mkfs fsck mount)
  add_custom_command(TARGET barefs POST_BUILD
    COMMAND ${CMAKE_COMMAND} -E create_symlink barefs $<TARGET_FILE_DIR:barefs>/${command}.barefs)
endforeach()
