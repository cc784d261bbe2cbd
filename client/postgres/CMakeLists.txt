# The PostgreSQL extension. It is left out where PostgreSQL's server headers are missing.

find_path(VARVE_POSTGRES_HEADERS foreign/fdwapi.h NO_DEFAULT_PATH NO_CACHE
  PATHS ENV VARVE_POSTGRES_DIR ${PROJECT_SOURCE_DIR}/build/postgres /
  PATH_SUFFIXES usr/include/postgresql/15/server)
if(NOT VARVE_POSTGRES_HEADERS)
  return()
endif()

varve_library(varve_postgres_bridge DIRS bridge DEPS varve_client nlohmann_json::nlohmann_json)
set_target_properties(varve_postgres_bridge PROPERTIES POSITION_INDEPENDENT_CODE ON)

file(GLOB sources CONFIGURE_DEPENDS */*.c)
add_library(varve_postgres MODULE ${sources})
target_include_directories(varve_postgres SYSTEM PRIVATE ${VARVE_POSTGRES_HEADERS})
target_link_libraries(varve_postgres PRIVATE varve_postgres_bridge)
# PostgreSQL's headers are written for the first two, and its callbacks have fixed parameters.
target_compile_options(varve_postgres PRIVATE -fno-strict-aliasing -fwrapv)
set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -Wno-unused-parameter)
target_compile_definitions(varve_postgres PRIVATE _GNU_SOURCE)
# All extensions share one namespace, so the SDK stays hidden and our calls stay within this library.
target_link_options(varve_postgres PRIVATE
  LINKER:--exclude-libs,ALL LINKER:-Bsymbolic LINKER:--as-needed)

# The files are laid out as Debian's setting extension_destdir expects them.
set(stage ${PROJECT_BINARY_DIR}/postgres/usr)
set(library_dir lib/postgresql/15/lib)
set(extension_dir share/postgresql/15/extension)
set_target_properties(varve_postgres PROPERTIES
  OUTPUT_NAME varve PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${stage}/${library_dir})

set(scripts sql/wrapper.sql sql/functions.sql sql/following.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts})
set(whole_script "")
foreach(script ${scripts})
  file(READ ${script} text)
  string(APPEND whole_script "${text}\n")
endforeach()
file(WRITE ${stage}/${extension_dir}/varve--1.sql "${whole_script}")
configure_file(sql/varve.control ${stage}/${extension_dir}/varve.control COPYONLY)

install(TARGETS varve_postgres LIBRARY DESTINATION ${library_dir}
        COMPONENT postgres EXCLUDE_FROM_ALL)
install(DIRECTORY ${stage}/${extension_dir}/ DESTINATION ${extension_dir}
        COMPONENT postgres EXCLUDE_FROM_ALL)
