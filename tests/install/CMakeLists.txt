# Never built here: this shows the example to clang-tidy.
add_executable(flash_client EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/examples/flash_client.cc)
target_include_directories(flash_client PRIVATE ${BAREFS_PUBLIC_INCLUDES})
target_link_libraries(flash_client PRIVATE barefs::emu)

# A client could not link sanitized libraries, and nobody would package them.
if(NOT BAREFS_SANITIZE)
  foreach(script tree packages)
    add_test(NAME install.${script}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${PROJECT_BINARY_DIR})
    set_tests_properties(install.${script} PROPERTIES LABELS install TIMEOUT 600)
  endforeach()
endif()
