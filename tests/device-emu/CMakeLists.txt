barefs_tests(emu barefs::emu barefs::flash_contract nlohmann_json::nlohmann_json PkgConfig::zstd)
target_compile_definitions(emu_tests PRIVATE BAREFS_PROGRAM="$<TARGET_FILE:barefs>")
add_dependencies(emu_tests barefs)
