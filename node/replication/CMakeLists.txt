# No I/O, so it needs neither storage nor gRPC.
varve_library(varve_replication DIRS . DEPS varve_common)
