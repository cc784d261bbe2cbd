find_package(benchmark CONFIG REQUIRED)
pkg_check_modules(libpq REQUIRED IMPORTED_TARGET libpq)

file(GLOB kernels CONFIGURE_DEPENDS kernels/*.cc)
add_executable(varve_bench_kernels ${kernels})
target_link_libraries(varve_bench_kernels PRIVATE varve_storage benchmark::benchmark_main)
varve_unify(varve_bench_kernels)

file(GLOB tool CONFIGURE_DEPENDS tool/*.cc)
add_executable(varve_bench ${tool})
target_link_libraries(varve_bench PRIVATE varve_client Boost::headers CLI11::CLI11 PkgConfig::libpq)
varve_unify(varve_bench)
