# Preloaded into the servers of a chaos run. See docs/chaos.md.
add_library(varve_chaos_shim MODULE shim/clock.cc shim/control.cc shim/disk.cc shim/image.cc)
target_link_libraries(varve_chaos_shim PRIVATE varve_options ${CMAKE_DL_LIBS})
set_target_properties(varve_chaos_shim PROPERTIES
  PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
varve_unify(varve_chaos_shim)
