barefs_tests(array barefs::fs_rig)
