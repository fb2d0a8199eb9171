# What the tests of the built program share.
add_library(barefs_test_support STATIC test_mount.cc)
add_library(barefs::test_support ALIAS barefs_test_support)
add_dependencies(barefs_test_support barefs)
target_compile_definitions(barefs_test_support PRIVATE BAREFS_PROGRAM="$<TARGET_FILE:barefs>")
target_link_libraries(barefs_test_support PUBLIC barefs::base GTest::gtest
                                                 nlohmann_json::nlohmann_json)
