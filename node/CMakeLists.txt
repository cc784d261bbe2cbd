add_subdirectory(replication)
varve_library(varve_node DIRS membership+host+service DEPS varve_replication varve_rpc varve_storage)
