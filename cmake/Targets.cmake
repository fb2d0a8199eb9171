# How every target is compiled, and how a folder becomes one.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_options(
  -Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wold-style-cast
  -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough -Wformat=2
  -Wno-missing-field-initializers  # Designated initializers leave defaults out on purpose.
  -fno-semantic-interposition
  -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 raises these inside the standard library's own strings, vectors and optionals.
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized -Wno-stringop-overflow)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_UNITY_BUILD)
  # A batch includes its sources, so GCC takes them for headers that leak file-local types.
  add_compile_options(-Wno-subobject-linkage)
endif()
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  add_compile_definitions(_FILE_OFFSET_BITS=64)
  # Lengths are worked out in 64 bits from offsets, and become a size_t once a buffer bounds them.
  # The last is a note about compilers before GCC 7.
  add_compile_options(-Wno-conversion -Wno-sign-conversion -Wno-narrowing -Wno-sign-compare
                      -Wno-psabi)
endif()
if(BAREFS_MINIMAL)
  # The linker then leaves out the code, and the libraries, that no command uses.
  add_compile_options(-ffunction-sections -fdata-sections)
  add_link_options(LINKER:--gc-sections LINKER:--as-needed)
endif()
if(BAREFS_WERROR)
  add_compile_options(-Werror)
endif()
if(BAREFS_SANITIZE)
  add_compile_options(-fsanitize=${BAREFS_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${BAREFS_SANITIZE})
  add_compile_definitions(BAREFS_SANITIZED)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 15)
    add_compile_options(-fno-sanitize=function)  # Clang 14 cannot compile a coroutine with it.
  endif()
endif()

# Makes the static library barefs_<name>, also called barefs::<name>, from every source file below
# the current folder. The words after WITHOUT are patterns for files to leave out.
function(barefs_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" WITHOUT)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  foreach(pattern "/main\\.cc$" ${arg_WITHOUT})
    list(FILTER sources EXCLUDE REGEX ${pattern})
  endforeach()
  add_library(barefs_${name} STATIC ${sources})
  add_library(barefs::${name} ALIAS barefs_${name})
  target_include_directories(barefs_${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_compile_features(barefs_${name} PUBLIC cxx_std_20)
endfunction()

# Makes the program <name>_tests from every source file below the current folder but main.cc, and
# gives each of its tests the ctest label <name>. The other arguments are libraries.
function(barefs_tests name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_executable(${name}_tests ${sources})
  set_target_properties(${name}_tests PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  # Tests spend their time in the libraries, and compile twice as fast this way.
  target_compile_options(${name}_tests PRIVATE -Og)
  target_link_libraries(${name}_tests PRIVATE ${ARGN} GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${name} TIMEOUT 900)
endfunction()

# Adds the test <label>.<script>: a script in tests/<label>/ that runs in namespaces of its own.
function(barefs_isolated_test label script)
  add_test(NAME ${label}.${script}
           COMMAND ${PROJECT_SOURCE_DIR}/tests/hosts/isolate ../${label}/${script}
                   $<TARGET_FILE_DIR:barefs>)
  set_tests_properties(${label}.${script} PROPERTIES
                       LABELS ${label} SKIP_RETURN_CODE 77 TIMEOUT 600)
endfunction()
