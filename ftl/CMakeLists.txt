barefs_library(ftl)
target_link_libraries(barefs_ftl PUBLIC barefs::rawflash PRIVATE PkgConfig::fuse3)
