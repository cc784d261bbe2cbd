# The gRPC plumbing and the etcd client, which only the servers need.
varve_library(varve_rpc
  DIRS channels+server+nodes+etcd
  DEPS varve_etcd_generated varve_http varve_protos varve_query gRPC::grpc++_reflection)
