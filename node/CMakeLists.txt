varve_library(varve_node DIRS . replication DEPS varve_storage varve_rpc)
