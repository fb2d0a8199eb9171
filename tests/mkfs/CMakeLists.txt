barefs_tests(mkfs barefs::fs_rig barefs::test_support)
