barefs_tests(bench barefs::bench barefs::test_support)
