find_package(absl REQUIRED)

barefs_library(ftl)
target_link_libraries(barefs_ftl PUBLIC barefs::rawflash absl::flat_hash_map absl::inlined_vector)
