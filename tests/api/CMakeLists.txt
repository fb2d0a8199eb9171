barefs_tests(api barefs::volume barefs::emu)
