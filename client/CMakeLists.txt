varve_library(varve_client DIRS . DEPS varve_common)
# Private, so that programs that use the SDK compile without gRPC's headers.
target_link_libraries(varve_client PRIVATE varve_protos nlohmann_json::nlohmann_json OpenSSL::SSL)

add_executable(varve_sdk_example examples/write_and_query.cc)
target_link_libraries(varve_sdk_example PRIVATE varve_client)
