# Run by CPack on the staged files, to lay them out as Debian's policy wants.

if(NOT CPACK_GENERATOR STREQUAL "DEB")
  return()
endif()

function(compress)
  execute_process(COMMAND gzip -9n ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

set(programs "${CPACK_TEMPORARY_DIRECTORY}/programs/usr/share")
set(libraries "${CPACK_TEMPORARY_DIRECTORY}/libraries/usr/share")

compress(--recursive "${programs}/man")
file(RENAME "${programs}/zsh/site-functions" "${programs}/zsh/vendor-completions")
file(RENAME "${libraries}/doc/barefs" "${libraries}/doc/libbarefs-dev")

file(READ "${programs}/doc/barefs/LICENSE" licence)
file(READ "${programs}/doc/barefs/CREDITS" credits)
file(REMOVE "${programs}/doc/barefs/LICENSE")
file(CREATE_LINK copyright "${programs}/doc/barefs/LICENSE" SYMBOLIC)  # The README links to it.
set(ENV{LC_ALL} C)
string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
set(docs "${programs}/doc/barefs" "${libraries}/doc/libbarefs-dev")
if(EXISTS "${CPACK_TEMPORARY_DIRECTORY}/rocksdb")
  set(plugin_doc "${CPACK_TEMPORARY_DIRECTORY}/rocksdb/usr/share/doc/barefs-rocksdb")
  execute_process(COMMAND install -d "${plugin_doc}" COMMAND_ERROR_IS_FATAL ANY)
  list(APPEND docs "${plugin_doc}")
endif()
foreach(doc ${docs})
  file(WRITE "${doc}/copyright" "${licence}\n${credits}")
  file(WRITE "${doc}/changelog"
       "barefs (${CPACK_PACKAGE_VERSION}) stable; urgency=medium\n\n"
       "  * Release ${CPACK_PACKAGE_VERSION}.\n\n -- ${CPACK_PACKAGE_CONTACT}  ${date}\n")
  file(CHMOD "${doc}/copyright" "${doc}/changelog"
       PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  compress("${doc}/changelog")
endforeach()
