pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET GLOBAL libxxhash)

barefs_library(base)
target_link_libraries(barefs_base PUBLIC fmt::fmt tl::expected Threads::Threads
                                  PRIVATE PkgConfig::xxhash)

# Debian's static xxHash lacks the dispatcher that its header and its shared library have.
include(CheckCXXSymbolExists)
block()
  set(CMAKE_REQUIRED_LIBRARIES PkgConfig::xxhash)
  check_cxx_symbol_exists(XXH3_64bits_withSeed_dispatch xxh_x86dispatch.h BAREFS_XXH_DISPATCH)
endblock()
if(BAREFS_XXH_DISPATCH)
  target_compile_definitions(barefs_base PRIVATE BAREFS_XXH_DISPATCH)
endif()
