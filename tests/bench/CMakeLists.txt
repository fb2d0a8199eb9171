barefs_tests(bench barefs::bench barefs::test_support)

add_test(NAME bench.nameless-host
         COMMAND ${PROJECT_SOURCE_DIR}/tests/hosts/isolate ../bench/nameless-host
                 $<TARGET_FILE_DIR:barefs>)
set_tests_properties(bench.nameless-host PROPERTIES LABELS bench SKIP_RETURN_CODE 77 TIMEOUT 600)
