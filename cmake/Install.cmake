# `cmake --install`, and a Debian package of each of its components: `server`, `sdk` and
# `postgres`. The last is there only if PostgreSQL's headers are; client/postgres has its files.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS varve COMPONENT server)
install(FILES packaging/varve.service DESTINATION lib/systemd/system COMPONENT server)
install(FILES packaging/varve.sysusers DESTINATION lib/sysusers.d RENAME varve.conf
        COMPONENT server)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/varve RENAME copyright
        COMPONENT server)

set(completion ${PROJECT_BINARY_DIR}/completion.bash)
install(CODE "execute_process(COMMAND \"$<TARGET_FILE:varve>\" completion bash
                              OUTPUT_FILE \"${completion}\" COMMAND_ERROR_IS_FATAL ANY)"
        COMPONENT server)
install(FILES ${completion} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME varve COMPONENT server)

set(sdk_include_dir ${CMAKE_INSTALL_INCLUDEDIR}/varve)
set(sdk_library_dir ${CMAKE_INSTALL_LIBDIR}/varve)
set(sdk_config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Varve)

# Installs the headers, and all of ours that they include.
function(varve_install_headers)
  set(pending ${ARGN})
  while(pending)
    list(POP_FRONT pending header)
    if(header IN_LIST installed OR NOT EXISTS ${PROJECT_SOURCE_DIR}/${header})
      continue()
    endif()
    list(APPEND installed ${header})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
    cmake_path(GET header PARENT_PATH folder)
    install(FILES ${header} DESTINATION ${sdk_include_dir}/${folder} COMPONENT sdk)
    file(STRINGS ${header} includes REGEX "^#include \"")
    list(TRANSFORM includes REPLACE "^#include \"([^\"]+)\".*" "\\1")
    list(APPEND pending ${includes})
  endwhile()
endfunction()

varve_install_headers(client/client.h client/reader.h client/write_queue.h client/writer.h
                      common/base/status.h)

# Release 0.1.0 installed these directly under common/, and programs may still include them there.
foreach(header base/clock.h base/status.h model/batch.h model/column.h model/field.h model/limits.h
               model/tags.h model/tsfile_version.h records/write_outcome.h)
  cmake_path(GET header FILENAME name)
  set(forwarder ${PROJECT_BINARY_DIR}/forwarders/${name})
  file(CONFIGURE OUTPUT ${forwarder} CONTENT "#include \"common/${header}\"\n")
  install(FILES ${forwarder} DESTINATION ${sdk_include_dir}/common COMPONENT sdk)
endforeach()

# In the order in which they link. They are not exported, as that would pass on our compiler flags.
set(sdk_targets varve_client varve_protos varve_generated varve_common)
install(TARGETS ${sdk_targets} ARCHIVE DESTINATION ${sdk_library_dir} COMPONENT sdk)
list(TRANSFORM sdk_targets REPLACE ".+" "lib\\0.a" OUTPUT_VARIABLE sdk_archives)
foreach(target ${sdk_targets})
  get_target_property(libraries ${target} LINK_LIBRARIES)
  list(APPEND sdk_dependencies ${libraries})
endforeach()
list(REMOVE_ITEM sdk_dependencies varve_options ${sdk_targets})
list(REMOVE_DUPLICATES sdk_dependencies)

configure_package_config_file(cmake/VarveConfig.cmake.in sdk/VarveConfig.cmake
  INSTALL_DESTINATION ${sdk_config_dir} PATH_VARS sdk_include_dir sdk_library_dir)
write_basic_package_version_file(sdk/VarveConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/sdk/ DESTINATION ${sdk_config_dir} COMPONENT sdk)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/libvarve-dev RENAME copyright
        COMPONENT sdk)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Varve developers")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_SERVER_PACKAGE_NAME varve)
set(CPACK_DEBIAN_SERVER_PACKAGE_SECTION database)
set(CPACK_DEBIAN_SERVER_DESCRIPTION "The servers and the command line, with a systemd unit.")
set(CPACK_DEBIAN_SERVER_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_SERVER_PACKAGE_DEPENDS "tzdata, systemd-standalone-sysusers | systemd")
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA
    ${PROJECT_SOURCE_DIR}/packaging/postinst ${PROJECT_SOURCE_DIR}/packaging/prerm)

set(CPACK_DEBIAN_SDK_PACKAGE_NAME libvarve-dev)
set(CPACK_DEBIAN_SDK_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_SDK_DESCRIPTION "The C++ SDK, for find_package(Varve).")
# What VarveConfig.cmake looks for, and what gRPC's own CMake package does.
string(JOIN ", " CPACK_DEBIAN_SDK_PACKAGE_DEPENDS
  pkgconf libabsl-dev libprotobuf-dev libgrpc++-dev libgrpc-dev protobuf-compiler-grpc libssl-dev
  zlib1g-dev libc-ares-dev libre2-dev libhwy-dev libfmt-dev libspdlog-dev libfast-float-dev
  libsimdjson-dev nlohmann-json3-dev libisal-dev prometheus-cpp-dev libxxhash-dev)

if(TARGET varve_postgres)
  install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/postgresql-15-varve
          RENAME copyright COMPONENT postgres EXCLUDE_FROM_ALL)
endif()
set(CPACK_DEBIAN_POSTGRES_PACKAGE_NAME postgresql-15-varve)
set(CPACK_DEBIAN_POSTGRES_PACKAGE_SECTION database)
set(CPACK_DEBIAN_POSTGRES_DESCRIPTION "The extension that shows Varve's tables in PostgreSQL 15.")
set(CPACK_DEBIAN_POSTGRES_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_POSTGRES_PACKAGE_DEPENDS postgresql-15)

include(CPack)
