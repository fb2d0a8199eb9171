barefs_tests(fuzz fuzz_targets)
