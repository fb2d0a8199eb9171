find_package(absl REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET GLOBAL libzstd)
pkg_check_modules(isal REQUIRED IMPORTED_TARGET GLOBAL libisal)

barefs_library(fs)
target_link_libraries(barefs_fs PUBLIC barefs::rawflash absl::btree absl::flat_hash_map absl::flat_hash_set
                                       absl::inlined_vector
                                PRIVATE PkgConfig::isal PkgConfig::zstd)
