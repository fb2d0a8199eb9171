find_package(CLI11 REQUIRED)

add_library(sim STATIC
  campaigns.cc client.cc devices.cc file_model.cc home.cc loss.cc model.cc repair.cc replay.cc
  single_loss.cc world.cc)
target_link_libraries(sim PUBLIC barefs::mkfs barefs::emu)

add_subdirectory(promises)

add_library(sim_main OBJECT main.cc)
target_compile_options(sim_main PRIVATE -O0)
target_link_libraries(sim_main PUBLIC sim CLI11::CLI11)

add_executable(barefs-sim)
target_link_libraries(barefs-sim PRIVATE sim_main)

# take-out-rules writes patched.cc, which the linker then prefers to the library's own copy.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/patched.cc PROPERTIES GENERATED ON)
add_executable(barefs-sim-patched EXCLUDE_FROM_ALL ${CMAKE_CURRENT_BINARY_DIR}/patched.cc)
target_link_libraries(barefs-sim-patched PRIVATE sim_main)

set_target_properties(barefs-sim barefs-sim-patched PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
set_target_properties(barefs-sim-patched PROPERTIES EXPORT_COMPILE_COMMANDS OFF UNITY_BUILD OFF)
