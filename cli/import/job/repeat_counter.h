#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "common/model/batch.h"
#include "common/records/write_report.h"
#include "common/system/scratch_file.h"

namespace varve::cli {

// Counts the rows that a later one overwrites: one of the same table, device, time and fields. It
// goes by 64-bit hashes, and keeps all but the latest in a scratch file. Not thread-safe.
class RepeatCounter {
 public:
  explicit RepeatCounter(size_t held_rows = size_t{1} << 20) : held_rows_(held_rows) {}

  // Leaves out the rows that were refused.
  void Add(const TableBatch& rows, std::span<const RefusedRows> refusals = {},
           std::string_view database = {});
  // Call it once, last. It fails if the scratch file did.
  absl::StatusOr<uint64_t> Count();

 private:
  // Hashes are compared in this many parts, by their top byte.
  static constexpr size_t kParts = 256;

  void DropRepeats();
  absl::Status Spill();

  const size_t held_rows_;
  std::vector<uint64_t> hashes_;
  uint64_t repeats_ = 0;
  absl::Status status_;
  std::unique_ptr<ScratchFile> file_;
  // For each sorted run in the file, where each part starts and the last one ends.
  std::vector<std::array<uint64_t, kParts + 1>> runs_;
};

}  // namespace varve::cli
