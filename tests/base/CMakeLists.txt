barefs_tests(base barefs::base)
