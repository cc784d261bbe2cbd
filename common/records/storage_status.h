#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace varve {

struct FileTotals {
  uint64_t files = 0;
  uint64_t bytes = 0;
};

// What one node holds.
struct StorageStatus {
  // Those that have been flushed.
  uint64_t devices = 0;
  uint64_t memtable_bytes = 0;
  FileTotals log;
  FileTotals paged_tables;
  FileTotals tsfiles;
  // What is wrong, in plain words.
  std::vector<std::string> problems;
};

// What one pass over a node's files found.
struct ScrubReport {
  FileTotals checked;
  // One line for each damaged file.
  std::vector<std::string> damage;
};

}  // namespace varve
