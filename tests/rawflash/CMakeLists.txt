barefs_tests(rawflash barefs::rawflash)
