add_subdirectory(replication)
varve_library(varve_node DIRS . DEPS varve_replication varve_rpc varve_storage)
