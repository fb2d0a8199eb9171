barefs_tests(mkfs barefs::fs_rig)
