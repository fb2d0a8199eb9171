# `cpack` makes the Debian packages: barefs; libbarefs-dev, for programs that use its libraries; and
# barefs-rocksdb, if the plugin is built.

set(BAREFS_MAINTAINER "The barefs authors <maintainers@barefs.invalid>"
    CACHE STRING "Whom the Debian packages name as their maintainer")

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "${BAREFS_MAINTAINER}")
set(CPACK_PRE_BUILD_SCRIPTS ${PROJECT_SOURCE_DIR}/cmake/DebianLayout.cmake)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS  # Whatever the umask is.
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_SOURCE barefs)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "log-structured file system for bare NAND flash")

set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME barefs)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION otherosfs)
# fuse3 brings the libfuse of its own version. The one worked out from symbols is too old.
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_DEPENDS "fuse3 (>= 3.14)")
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_RECOMMENDS "e2fsprogs, fio, mariadb-server")  # For `barefs bench`.
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SUGGESTS "bash-completion, btrfs-progs, xfsprogs")
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION
"A FUSE file system that maps, collects garbage, levels wear and handles bad
blocks itself, on MTD devices, zoned drives and emulated flash. It comes with
the emulator, and with benchmarks against ext4 on a flash translation layer.")

set(CPACK_DEBIAN_LIBRARIES_PACKAGE_NAME libbarefs-dev)
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_DEPENDS
    "libabsl-dev, libblkid-dev, libexpected-dev, libfmt-dev, libisal-dev, libtomlplusplus-dev, libxxhash-dev, libzstd-dev, pkgconf")
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_SUGGESTS "barefs, cmake")
set(CPACK_DEBIAN_LIBRARIES_DESCRIPTION
"The file system of barefs, its raw flash interface, its drivers and its flash
emulator, as static C++ libraries with headers, a CMake package and a
pkg-config file. They are for programs that use a volume without mounting it,
or that use flash directly.")

set(CPACK_DEBIAN_ROCKSDB_PACKAGE_NAME barefs-rocksdb)
set(CPACK_DEBIAN_ROCKSDB_PACKAGE_SECTION database)
set(CPACK_DEBIAN_ROCKSDB_PACKAGE_RECOMMENDS barefs)
set(CPACK_DEBIAN_ROCKSDB_PACKAGE_SUGGESTS rocksdb-tools)
set(CPACK_DEBIAN_ROCKSDB_DESCRIPTION
"A plugin with which RocksDB keeps its files in a barefs volume on raw flash,
with no mount in between, and tells barefs how long each file will live.")

include(CPack)
