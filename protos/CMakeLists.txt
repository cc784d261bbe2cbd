set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})

# varve_proto_library(NAME PROTO...): a static library of the code generated from each PROTO.proto.
function(varve_proto_library name)
  list(TRANSFORM ARGN APPEND .proto OUTPUT_VARIABLE proto_files)
  foreach(proto ${ARGN})
    set(outputs ${proto}.pb.cc ${proto}.pb.h ${proto}.grpc.pb.cc ${proto}.grpc.pb.h)
    list(TRANSFORM outputs PREPEND ${generated}/)
    add_custom_command(
      OUTPUT ${outputs}
      COMMAND protobuf::protoc -I . --cpp_out=${generated} --grpc_out=${generated}
              --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${proto}.proto
      DEPENDS ${proto_files}
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    list(APPEND sources ${outputs})
    # The stubs only forward calls, and are mostly templates that nothing uses.
    set_source_files_properties(${generated}/${proto}.grpc.pb.cc PROPERTIES COMPILE_OPTIONS -O0)
  endforeach()
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} SYSTEM PUBLIC ${generated})
  target_link_libraries(${name} PUBLIC gRPC::grpc++ protobuf::libprotobuf)
endfunction()

varve_proto_library(varve_generated varve/v1/varve varve/node/v1/node)
# Kept out of the SDK, where its names would clash with those of a program's own etcd client.
varve_proto_library(varve_etcd_generated etcd/etcd)

varve_library(varve_protos DIRS api DEPS varve_common varve_generated)
