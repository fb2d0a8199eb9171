barefs_tests(differential barefs::test_support)
