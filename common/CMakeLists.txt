varve_library(varve_common
  DIRS base+system model+records+statistics cluster/store+cluster/map+cluster/tables line_protocol
       spelling
  DEPS absl::status absl::statusor absl::strings absl::time absl::flat_hash_map
       absl::flat_hash_set absl::btree absl::cleanup FastFloat::fast_float fmt::fmt hwy::hwy
       PkgConfig::isal PkgConfig::prometheus PkgConfig::xxhash simdjson::simdjson spdlog::spdlog
       Threads::Threads)

varve_library(varve_security DIRS net/security DEPS varve_common OpenSSL::SSL)
varve_library(varve_http DIRS net/http DEPS varve_security Boost::headers)
set_source_files_properties(cluster/map/releases.cc PROPERTIES
  COMPILE_DEFINITIONS VARVE_VERSION="${PROJECT_VERSION}")
# Highway includes it again for each instruction set.
set_source_files_properties(statistics/kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
