barefs_tests(cli barefs::test_support barefs::cli barefs::fs_rig)
set_source_files_properties(manual_test.cc PROPERTIES
                            COMPILE_DEFINITIONS BAREFS_SOURCE="${PROJECT_SOURCE_DIR}")

barefs_isolated_test(cli terminal)
barefs_isolated_test(cli rescue)
barefs_isolated_test(cli factory)
barefs_isolated_test(cli trace)
