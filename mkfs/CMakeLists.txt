barefs_library(mkfs)
target_link_libraries(barefs_mkfs PUBLIC barefs::fs)
