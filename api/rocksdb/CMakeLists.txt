find_package(absl REQUIRED)

# The tests link the objects, since the plugin itself shows none of barefs's symbols.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(barefs_rocksdb_objects OBJECT ${sources})
target_link_libraries(barefs_rocksdb_objects PUBLIC barefs::volume PkgConfig::rocksdb
                                             PRIVATE absl::strings)
set_target_properties(barefs_rocksdb_objects PROPERTIES CXX_VISIBILITY_PRESET hidden)

add_library(barefs_rocksdb SHARED)
target_link_libraries(barefs_rocksdb PRIVATE barefs_rocksdb_objects)
target_link_options(barefs_rocksdb PRIVATE LINKER:--exclude-libs,ALL LINKER:--no-undefined
                                           LINKER:--as-needed LINKER:-z,nodelete)
set_target_properties(barefs_rocksdb PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
