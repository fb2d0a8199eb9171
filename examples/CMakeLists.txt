cmake_minimum_required(VERSION 3.25)
project(barefs_examples LANGUAGES CXX)

find_package(barefs 2 REQUIRED)

add_executable(flash_client flash_client.cc)
target_link_libraries(flash_client PRIVATE barefs::emu)

add_executable(boot_counter boot_counter.cc)
target_link_libraries(boot_counter PRIVATE barefs::volume)
