varve_library(varve_client DIRS . DEPS varve_common)
# Private, so that programs that use the SDK compile without gRPC's headers.
target_link_libraries(varve_client PRIVATE varve_protos nlohmann_json::nlohmann_json OpenSSL::SSL)

add_executable(varve_sdk_example examples/write_and_query.cc)
target_link_libraries(varve_sdk_example PRIVATE varve_client)

# These make up the SDK, which is linked into shared libraries too. Nothing replaces their functions
# at run time, so calls between them can stay direct.
foreach(target varve_client varve_protos varve_generated varve_common)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
endforeach()

add_subdirectory(postgres)
