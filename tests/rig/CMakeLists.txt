add_library(fs_rig STATIC rig.cc)
add_library(barefs::fs_rig ALIAS fs_rig)
target_link_libraries(fs_rig PUBLIC barefs::mkfs barefs::emu GTest::gtest)
