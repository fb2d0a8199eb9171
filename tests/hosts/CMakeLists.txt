# Each test is a script that uses the built program on real mounts, as an administrator would.
foreach(script boards scan four-hosts)
  add_test(NAME hosts.${script}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/isolate ${script} $<TARGET_FILE_DIR:barefs>)
  set_tests_properties(hosts.${script} PROPERTIES LABELS hosts SKIP_RETURN_CODE 77 TIMEOUT 600)
endforeach()
