barefs_library(rawflash)
target_link_libraries(barefs_rawflash PUBLIC barefs::base)
