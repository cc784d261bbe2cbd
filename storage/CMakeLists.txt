varve_library(varve_storage
  DIRS . catalog format/sst format/tsfile format/turdb log query snapshot table
  DEPS varve_common nlohmann_json::nlohmann_json PkgConfig::rocksdb Snappy::snappy)
