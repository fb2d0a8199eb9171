# Each test is a script that uses the built program on real mounts, as an administrator would.
foreach(script boards parity scan four-hosts)
  barefs_isolated_test(hosts ${script})
endforeach()
