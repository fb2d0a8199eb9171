file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(barefs_volume STATIC ${sources})
add_library(barefs::volume ALIAS barefs_volume)
target_link_libraries(barefs_volume PUBLIC barefs::base PRIVATE barefs::device barefs::mkfs)

# Debian's RocksDB is not built with a sanitizer, so its programs could not load a plugin that is.
if(BAREFS_ROCKSDB AND NOT BAREFS_MINIMAL AND NOT BAREFS_SANITIZE)
  pkg_check_modules(rocksdb IMPORTED_TARGET GLOBAL rocksdb>=7.8)
  if(rocksdb_FOUND)
    add_subdirectory(rocksdb)
  endif()
endif()
