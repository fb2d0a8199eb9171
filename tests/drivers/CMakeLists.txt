barefs_tests(drivers barefs::rawflash barefs::emu)
