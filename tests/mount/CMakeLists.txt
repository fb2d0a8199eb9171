barefs_tests(mount barefs::test_support barefs::cli)
