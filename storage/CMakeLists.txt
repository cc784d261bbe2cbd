# Free of RocksDB, for the fuzzers.
varve_library(varve_formats
  DIRS format/nanots format/sst format/turdb format/tsfile/v4
       format/tsfile/encodings+format/tsfile/chunks+format/tsfile/flat+format/tsfile/files
  DEPS varve_common PkgConfig::lz4 PkgConfig::zstd Snappy::snappy)
# Highway includes it again for each instruction set.
set_source_files_properties(format/tsfile/encodings/bit_stream.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

varve_library(varve_storage
  DIRS table+memtable wal+log catalog directory+shard scan similarity jobs+store snapshot inspection
  DEPS varve_formats varve_query nlohmann_json::nlohmann_json PkgConfig::rocksdb)
set_source_files_properties(similarity/correlation.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(varve_storage SYSTEM PRIVATE ${HNSWLIB_INCLUDE_DIR})
