varve_library(varve_coordinator DIRS . controller http DEPS varve_http varve_rpc)
