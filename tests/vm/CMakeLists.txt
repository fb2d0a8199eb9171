# Each test boots Debian's kernel in QEMU and runs a script of guest/. The guest runs the host's own
# programs, so the two must be the same kind of machine.
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  return()
endif()

add_executable(guest_tests contract_test.cc faulty_nand_test.cc)
target_link_libraries(guest_tests PRIVATE barefs::flash_contract GTest::gtest_main)
add_executable(without-memread without_memread.cc)
target_link_libraries(without-memread PRIVATE barefs::base)
set_target_properties(guest_tests without-memread PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
add_custom_target(vm_programs DEPENDS barefs guest_tests mount_tests without-memread)

add_test(NAME vm.prepare-guest
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/prepare-guest ${PROJECT_BINARY_DIR}/guest)
set_tests_properties(vm.prepare-guest PROPERTIES LABELS vm FIXTURES_SETUP guest TIMEOUT 900)

foreach(script mtd-driver zoned-driver refusals baseline fuse nand-volume zoned-volume factory-image)
  add_test(NAME vm.${script}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run-guest ${PROJECT_BINARY_DIR} ${script})
  set_tests_properties(vm.${script} PROPERTIES LABELS vm FIXTURES_REQUIRED guest TIMEOUT 900)
endforeach()
