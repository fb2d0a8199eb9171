pkg_check_modules(blkid REQUIRED IMPORTED_TARGET GLOBAL blkid)

barefs_library(rawflash)
target_link_libraries(barefs_rawflash PUBLIC barefs::base PRIVATE PkgConfig::blkid)
