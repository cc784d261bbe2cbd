find_package(benchmark CONFIG REQUIRED)

file(GLOB kernels CONFIGURE_DEPENDS kernels/*.cc)
add_executable(varve_bench_kernels ${kernels})
target_link_libraries(varve_bench_kernels PRIVATE varve_storage benchmark::benchmark_main)
varve_unify(varve_bench_kernels)

file(GLOB tool CONFIGURE_DEPENDS tool/*.cc)
add_executable(varve_bench ${tool})
target_link_libraries(varve_bench PRIVATE varve_client Boost::headers CLI11::CLI11)
varve_unify(varve_bench)
