cmake_minimum_required(VERSION 3.25)
project(barefs VERSION 2.0.0 LANGUAGES CXX
        DESCRIPTION "A log-structured file system for bare NAND flash")

option(BAREFS_BUILD_TESTS "Build the tests" ON)
option(BAREFS_MINIMAL "Build only what makes, mounts, checks and reads a volume" OFF)
option(BAREFS_ROCKSDB "Build the plugin for RocksDB, if that is installed" ON)
option(BAREFS_WERROR "Treat warnings as errors" ON)
set(BAREFS_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# mkfs(8), fsck(8) and mount(8) look for NAME.barefs.
set(BAREFS_OWN_PROGRAMS mkfs fsck mount)

# To remount what /etc/fstab does not list, mount(8) runs the helper of the type in the mount table.
set(BAREFS_REMOUNT_HELPERS mount.fuseblk mount.fuse)
set(BAREFS_MAN_PAGES ${PROJECT_BINARY_DIR}/man8)

include(GNUInstallDirs)
include(cmake/Targets.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tl-expected REQUIRED)
pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.14)

if(BAREFS_MINIMAL)
  # barefs uses only a part of these two, and the linker drops the rest from a static library.
  block()
    set(CMAKE_FIND_LIBRARY_SUFFIXES .a .so)
    pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET GLOBAL libxxhash)
    pkg_check_modules(zstd REQUIRED IMPORTED_TARGET GLOBAL libzstd)
  endblock()
endif()

# Each folder is one target, and may use only those above it.
add_subdirectory(base)
add_subdirectory(rawflash)
add_subdirectory(device-emu)
add_subdirectory(device)
add_subdirectory(fs)
add_subdirectory(mkfs)
add_subdirectory(ftl)
add_subdirectory(fuse)
add_subdirectory(daemon)
add_subdirectory(api)
if(NOT BAREFS_MINIMAL)
  add_subdirectory(bench)
endif()
add_subdirectory(cli)

include(cmake/Install.cmake)
include(cmake/Package.cmake)

if(BAREFS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
