barefs_tests(cli barefs::test_support barefs::cli)
set_source_files_properties(manual_test.cc PROPERTIES
                            COMPILE_DEFINITIONS BAREFS_SOURCE="${PROJECT_SOURCE_DIR}")

add_test(NAME cli.terminal
         COMMAND ${PROJECT_SOURCE_DIR}/tests/hosts/isolate ../cli/terminal $<TARGET_FILE_DIR:barefs>)
set_tests_properties(cli.terminal PROPERTIES LABELS cli SKIP_RETURN_CODE 77 TIMEOUT 600)
