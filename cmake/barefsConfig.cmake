# find_package(barefs) gives barefs::volume, for the files of a volume; barefs::rawflash, for real
# flash; and barefs::emu, which adds the emulator to that.

include(CMakeFindDependencyMacro)
find_dependency(absl)
find_dependency(fmt)
find_dependency(PkgConfig)
find_dependency(Threads)
find_dependency(tl-expected)
find_dependency(tomlplusplus)
pkg_check_modules(blkid QUIET IMPORTED_TARGET blkid)
pkg_check_modules(isal QUIET IMPORTED_TARGET libisal)
pkg_check_modules(xxhash QUIET IMPORTED_TARGET libxxhash)
pkg_check_modules(zstd QUIET IMPORTED_TARGET libzstd)
if(NOT (blkid_FOUND AND isal_FOUND AND xxhash_FOUND AND zstd_FOUND))
  set(barefs_FOUND FALSE)
  set(barefs_NOT_FOUND_MESSAGE "It needs the development files of libblkid, ISA-L, xxHash and zstd.")
  return()
endif()

include("${CMAKE_CURRENT_LIST_DIR}/barefsTargets.cmake")
