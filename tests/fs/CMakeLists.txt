barefs_tests(fs barefs::fs_rig)
