# What `cmake --install` puts where. No file names the prefix, so the tree can be moved.

include(CMakePackageConfigHelpers)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)

install(TARGETS barefs)
configure_file(cmake/InstallLinks.cmake.in InstallLinks.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/InstallLinks.cmake)
install(DIRECTORY ${BAREFS_MAN_PAGES} TYPE MAN)
install(DIRECTORY device-emu/profiles DESTINATION ${CMAKE_INSTALL_DATADIR}/barefs)
install(FILES README.md CHANGELOG.md LICENSE CREDITS TYPE DOC)
install(DIRECTORY docs TYPE DOC)
install(FILES packaging/alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/barefs)
install(FILES packaging/barefs-health@.service DESTINATION lib/systemd/system)
install(FILES packaging/barefs.bash RENAME barefs
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES packaging/barefs.zsh RENAME _barefs
        DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME libraries)

# What these declare must stay as it is in every later release. Each is installed as
# <barefs/NAME.h>, so that no name such as base/ reaches a client.
set(public_headers
    base/bytes.h
    base/result.h
    rawflash/geometry.h
    rawflash/flash_device.h
    rawflash/flash_session.h
    device-emu/emulated_session.h
    api/volume.h)
set(BAREFS_PUBLIC_INCLUDES ${PROJECT_BINARY_DIR}/include)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${public_headers})
foreach(header ${public_headers})
  file(READ ${header} text)
  foreach(other ${public_headers})
    cmake_path(GET other FILENAME name)
    string(REPLACE "#include \"${other}\"" "#include <barefs/${name}>" text "${text}")
  endforeach()
  if(text MATCHES "#include \"([^\"]*)\"")
    message(FATAL_ERROR "${header} is installed, but includes ${CMAKE_MATCH_1}, which is not")
  endif()
  cmake_path(GET header FILENAME name)
  file(CONFIGURE OUTPUT ${BAREFS_PUBLIC_INCLUDES}/barefs/${name} CONTENT "@text@" @ONLY)
  install(FILES ${BAREFS_PUBLIC_INCLUDES}/barefs/${name}
          DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/barefs)
endforeach()

# barefs::device, barefs::fs and barefs::mkfs have no headers. They are there for barefs::volume.
foreach(name base rawflash emu device fs mkfs volume)
  set_target_properties(barefs_${name} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS barefs_${name} EXPORT barefsTargets
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
endforeach()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/barefs)
# A program that asks for an earlier release works with every later one.
write_basic_package_version_file(barefsConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT barefsTargets NAMESPACE barefs:: DESTINATION ${package_folder})
install(FILES cmake/barefsConfig.cmake ${PROJECT_BINARY_DIR}/barefsConfigVersion.cmake
        DESTINATION ${package_folder})

set(pkgconfig_folder ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH BAREFS_PKGCONFIG_TO_INCLUDES
     ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/barefs.pc.in barefs.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/barefs.pc DESTINATION ${pkgconfig_folder})
install(DIRECTORY examples TYPE DOC)

if(TARGET barefs_rocksdb)
  install(TARGETS barefs_rocksdb DESTINATION ${CMAKE_INSTALL_LIBDIR}/barefs COMPONENT rocksdb)
  add_dependencies(barefs barefs_rocksdb)
endif()

# Building the program builds all that is installed with it.
if(NOT BAREFS_SANITIZE)
  add_dependencies(barefs barefs_volume)
endif()
