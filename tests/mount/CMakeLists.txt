barefs_tests(mount barefs::test_support barefs::daemon)
target_compile_definitions(mount_tests PRIVATE BAREFS_SOURCE="${PROJECT_SOURCE_DIR}"
                                               BAREFS_SANITIZE="${BAREFS_SANITIZE}")
