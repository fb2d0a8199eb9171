barefs_library(fuse)
target_link_libraries(barefs_fuse PUBLIC barefs::fs PRIVATE PkgConfig::fuse3)
