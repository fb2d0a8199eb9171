barefs_tests(released barefs::fs_rig barefs::ftl PkgConfig::zstd)
target_compile_definitions(released_tests PRIVATE BAREFS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_executable(make_released_images EXCLUDE_FROM_ALL main.cc listing.cc)
target_link_libraries(make_released_images PRIVATE barefs::fs_rig barefs::ftl PkgConfig::zstd)
set_target_properties(make_released_images PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
