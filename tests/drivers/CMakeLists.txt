barefs_tests(drivers barefs::emu barefs::flash_contract barefs::fs_rig barefs::ftl)
