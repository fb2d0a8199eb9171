barefs_library(device)
target_link_libraries(barefs_device PUBLIC barefs::emu barefs::rawflash)
