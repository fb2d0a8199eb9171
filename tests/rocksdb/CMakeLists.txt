if(TARGET barefs_rocksdb)
  barefs_tests(rocksdb barefs_rocksdb_objects)
  barefs_isolated_test(rocksdb tools)
endif()
