find_package(benchmark CONFIG REQUIRED)

file(GLOB kernels CONFIGURE_DEPENDS kernels/*.cc)
add_executable(varve_bench_kernels ${kernels})
target_link_libraries(varve_bench_kernels PRIVATE varve_storage benchmark::benchmark_main)
varve_unify(varve_bench_kernels)

add_executable(varve_bench_generate generate.cc)
target_link_libraries(varve_bench_generate PRIVATE varve_options absl::strings)
