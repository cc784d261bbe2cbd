set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})

set(protos varve/v1/varve varve/node/v1/node)
list(TRANSFORM protos APPEND .proto OUTPUT_VARIABLE proto_files)
foreach(proto ${protos})
  set(outputs ${proto}.pb.cc ${proto}.pb.h ${proto}.grpc.pb.cc ${proto}.grpc.pb.h)
  list(TRANSFORM outputs PREPEND ${generated}/)
  add_custom_command(
    OUTPUT ${outputs}
    COMMAND protobuf::protoc -I . --cpp_out=${generated} --grpc_out=${generated}
            --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${proto}.proto
    DEPENDS ${proto_files}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  list(APPEND generated_sources ${outputs})
endforeach()

add_library(varve_generated STATIC ${generated_sources})
target_include_directories(varve_generated SYSTEM PUBLIC ${generated})
target_link_libraries(varve_generated PUBLIC gRPC::grpc++ protobuf::libprotobuf)

varve_library(varve_protos DIRS . DEPS varve_common varve_generated)

# What only the servers need.
varve_library(varve_rpc DIRS rpc DEPS varve_protos varve_http gRPC::grpc++_reflection)
