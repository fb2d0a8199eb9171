barefs_tests(ftl barefs::ftl barefs::daemon barefs::fs_rig barefs::emu nlohmann_json::nlohmann_json)
target_compile_definitions(ftl_tests PRIVATE BAREFS_PROGRAM="$<TARGET_FILE:barefs>")
add_dependencies(ftl_tests barefs)
