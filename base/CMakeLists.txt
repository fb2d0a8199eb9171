pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET GLOBAL libxxhash)

barefs_library(base)
target_link_libraries(barefs_base PUBLIC fmt::fmt tl::expected Threads::Threads
                                  PRIVATE PkgConfig::xxhash)
