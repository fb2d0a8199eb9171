# Never built here: this shows the clients of the installed tree to clang-tidy.
foreach(source examples/flash_client.cc examples/boot_counter.cc tests/install/volume_model.cc)
  cmake_path(GET source STEM name)
  add_executable(${name} EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/${source})
  target_include_directories(${name} PRIVATE ${BAREFS_PUBLIC_INCLUDES})
  target_link_libraries(${name} PRIVATE barefs::emu barefs::volume)
endforeach()

# A client could not link sanitized libraries, and nobody would package them.
if(NOT BAREFS_SANITIZE)
  foreach(script tree packages)
    add_test(NAME install.${script}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${PROJECT_BINARY_DIR})
    set_tests_properties(install.${script} PROPERTIES LABELS install TIMEOUT 600)
  endforeach()
endif()
