# Preloaded into the servers of a chaos run. See docs/chaos.md.
file(GLOB shim_sources CONFIGURE_DEPENDS shim/*.cc)
add_library(varve_chaos_shim MODULE ${shim_sources})
target_link_libraries(varve_chaos_shim PRIVATE varve_options ${CMAKE_DL_LIBS})
set_target_properties(varve_chaos_shim PROPERTIES
  PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
varve_unify(varve_chaos_shim)
