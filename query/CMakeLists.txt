varve_library(varve_query DIRS expressions+plan+operators DEPS varve_common)
