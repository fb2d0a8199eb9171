barefs_tests(sim sim barefs::fs_rig)
