find_package(tomlplusplus REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET GLOBAL libzstd)

# Stock profiles are compiled in, as {name, text} pairs.
file(GLOB profiles CONFIGURE_DEPENDS profiles/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${profiles})
set(pairs "")
foreach(profile ${profiles})
  cmake_path(GET profile STEM name)
  file(READ ${profile} text)
  string(APPEND pairs "{\"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT stock_profiles.inc CONTENT "@pairs@" @ONLY)

barefs_library(emu)
target_include_directories(barefs_emu PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(barefs_emu
  PUBLIC barefs::rawflash
  PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json> PkgConfig::zstd tomlplusplus::tomlplusplus)
