add_executable(barefs-tune main.cc)
target_link_libraries(barefs-tune PRIVATE barefs::bench)
set_target_properties(barefs-tune PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
