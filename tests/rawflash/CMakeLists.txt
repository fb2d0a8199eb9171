barefs_tests(rawflash barefs::emu)

# The contract suite is a library of its own, which the tests of each device link.
add_subdirectory(contract)
set_source_files_properties(contract/flash_contract.cc contract/tag_client.cc
                            PROPERTIES HEADER_FILE_ONLY ON)
