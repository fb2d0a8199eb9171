barefs_tests(bench barefs::bench barefs::test_support)

barefs_isolated_test(bench chart)
barefs_isolated_test(bench nameless-host)
