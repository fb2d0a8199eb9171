find_package(absl REQUIRED)
find_package(BZip2 REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(mimalloc REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(mariadb REQUIRED IMPORTED_TARGET libmariadb)
find_file(BAREFS_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3 or later as one script, which every report carries")

# mimalloc is here only for targets/full_board.cc, which asks it how large the heap is.
barefs_library(bench)
target_link_libraries(barefs_bench PUBLIC barefs::daemon barefs::emu barefs::fuse barefs::mkfs
                                   PRIVATE absl::strings nlohmann_json::nlohmann_json
                                           PkgConfig::fuse3 PkgConfig::mariadb mimalloc
                                           BZip2::BZip2 LibLZMA::LibLZMA PkgConfig::zstd ZLIB::ZLIB)

target_compile_definitions(barefs_bench PRIVATE
                           BAREFS_PLUGIN_FOLDER="${CMAKE_INSTALL_LIBDIR}/barefs")

set(style ${CMAKE_CURRENT_SOURCE_DIR}/report/report.css)
set(script ${CMAKE_CURRENT_SOURCE_DIR}/report/report.js)
set_source_files_properties(report/assets.cc PROPERTIES
  COMPILE_DEFINITIONS
    "BAREFS_CHART_JS=\"${BAREFS_CHART_JS}\";BAREFS_REPORT_CSS=\"${style}\";BAREFS_REPORT_JS=\"${script}\""
  OBJECT_DEPENDS "${BAREFS_CHART_JS};${style};${script}")

# A sanitizer's build only links it.
if(BAREFS_SANITIZE)
  target_compile_options(barefs_bench PRIVATE -O0)
endif()
