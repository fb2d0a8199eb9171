find_package(absl REQUIRED)

barefs_library(fuse)
target_link_libraries(barefs_fuse PUBLIC barefs::fs barefs::ftl
                                  PRIVATE absl::strings PkgConfig::fuse3)
