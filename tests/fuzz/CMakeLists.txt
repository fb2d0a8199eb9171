find_package(absl REQUIRED)

# The parsers of daemon/ and bench/ are named one by one, which spares a fuzz build those libraries.
add_library(fuzz_targets STATIC
  decoders.cc specimen.cc volume.cc
  ${PROJECT_SOURCE_DIR}/bench/workloads/ycsb/properties.cc
  ${PROJECT_SOURCE_DIR}/bench/workloads/ycsb/spec.cc
  ${PROJECT_SOURCE_DIR}/daemon/mount_options.cc
  ${PROJECT_SOURCE_DIR}/daemon/mount_table.cc
  ${PROJECT_SOURCE_DIR}/daemon/syntax/with_libmount.cc)
target_compile_options(fuzz_targets PRIVATE -Og)
target_link_libraries(fuzz_targets PUBLIC barefs::mkfs barefs::emu
                                   PRIVATE barefs::device absl::strings PkgConfig::mount)

add_subdirectory(corpus)

# Any build compiles the entry points; only the fuzz preset has libFuzzer to link them with.
function(barefs_fuzzer name main)
  add_library(fuzz_${name}_main OBJECT ${main})
  target_link_libraries(fuzz_${name}_main PUBLIC barefs::base)
  if(BAREFS_SANITIZE MATCHES "fuzzer")
    add_executable(fuzz-${name} ${ARGN})
    target_link_libraries(fuzz-${name} PRIVATE fuzz_${name}_main fuzz_targets)
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
  endif()
endfunction()

barefs_fuzzer(decoders decoders_main.cc)
barefs_fuzzer(volume volume_main.cc)
barefs_fuzzer(ftl ../ftl/fuzz/main.cc ../ftl/fuzz/targets.cc ../ftl/rig.cc)
if(TARGET fuzz-ftl)
  target_link_libraries(fuzz-ftl PRIVATE barefs::ftl GTest::gtest)
endif()
