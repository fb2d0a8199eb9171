add_library(barefs_flash_contract OBJECT flash_contract.cc tag_client.cc)
add_library(barefs::flash_contract ALIAS barefs_flash_contract)
target_compile_options(barefs_flash_contract PRIVATE -Og)
target_link_libraries(barefs_flash_contract PUBLIC barefs::rawflash GTest::gtest)
