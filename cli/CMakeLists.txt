find_package(absl REQUIRED)
find_package(CLI11 REQUIRED)

if(BAREFS_MINIMAL)
  barefs_library(cli WITHOUT
    "cli/(bench|ftl|status|top)/[^/]*$"
    "cli/emu/emu_(bench|command|fault|serve).cc$"
    "cli/volume/(board_commands|(label|scan|scrub)_command).cc$")
  target_compile_definitions(barefs_cli PRIVATE BAREFS_MINIMAL)
else()
  barefs_library(cli)
  target_link_libraries(barefs_cli PUBLIC barefs::bench)

  # It only parses and prints, and compiles much faster this way.
  if(BAREFS_SANITIZE)
    target_compile_options(barefs_cli PRIVATE -O0)
  else()
    target_compile_options(barefs_cli PRIVATE -O1)
  endif()

  # The macros of ncurses, such as OK and LINES, and the flags that it asks for, stay in one file.
  pkg_check_modules(ncurses REQUIRED IMPORTED_TARGET GLOBAL ncursesw)
  target_link_libraries(barefs_cli PRIVATE $<LINK_ONLY:PkgConfig::ncurses>)
  set_source_files_properties(top/terminal.cc PROPERTIES
    COMPILE_OPTIONS "${ncurses_CFLAGS}" SKIP_UNITY_BUILD_INCLUSION ON)
endif()
target_compile_definitions(barefs_cli PRIVATE BAREFS_VERSION="${PROJECT_VERSION}")
target_link_libraries(barefs_cli PUBLIC barefs::daemon CLI11::CLI11
                                 PRIVATE absl::strings PkgConfig::uuid)

add_executable(barefs main.cc)
target_link_libraries(barefs PRIVATE barefs::cli)

# A daemon allocates and frees buffers for every request on its one event loop, whose time limits
# large transfers, and mimalloc takes less of that time than the C library's malloc. A sanitizer
# brings its own allocator and operator new, and a small system is better off without a second one.
if(NOT BAREFS_SANITIZE AND NOT BAREFS_MINIMAL)
  find_package(mimalloc REQUIRED)
  target_link_libraries(barefs PRIVATE mimalloc)
  target_compile_definitions(barefs PRIVATE BAREFS_REPLACES_NEW)
endif()

foreach(command ${BAREFS_OWN_PROGRAMS} ${BAREFS_REMOUNT_HELPERS})
  add_custom_command(TARGET barefs POST_BUILD
    COMMAND ${CMAKE_COMMAND} -E create_symlink barefs $<TARGET_FILE_DIR:barefs>/${command}.barefs)
endforeach()

# The man pages come from the commands' own definitions, and are made whenever the program is.
add_executable(write_man_pages manual/main.cc)
set_target_properties(write_man_pages PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(write_man_pages PRIVATE barefs::cli)
add_custom_command(OUTPUT ${BAREFS_MAN_PAGES}/barefs.8
  COMMAND ${CMAKE_COMMAND} -E rm -rf ${BAREFS_MAN_PAGES}
  COMMAND ${CMAKE_COMMAND} -E make_directory ${BAREFS_MAN_PAGES}
  COMMAND write_man_pages ${BAREFS_MAN_PAGES}
  DEPENDS write_man_pages VERBATIM)
add_custom_target(man_pages DEPENDS ${BAREFS_MAN_PAGES}/barefs.8)
add_dependencies(barefs man_pages)
