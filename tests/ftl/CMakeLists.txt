barefs_tests(ftl barefs::ftl barefs::emu)
