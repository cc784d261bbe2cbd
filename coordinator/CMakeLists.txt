# Free of gRPC, for the simulation and for ThreadSanitizer.
varve_library(varve_controller DIRS controller DEPS varve_common)

varve_library(varve_coordinator DIRS . http DEPS varve_controller varve_http varve_rpc)

add_subdirectory(console)
