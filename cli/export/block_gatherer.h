#pragma once

#include <functional>
#include <string>

#include "absl/status/status.h"
#include "cli/export/exporter.h"
#include "common/model/batch.h"

namespace varve::cli {

// Turns a query's batches into blocks of one device each, of the size of a chunk. Not thread-safe.
class BlockGatherer {
 public:
  using Receiver = std::function<absl::Status(const DeviceRows&)>;

  explicit BlockGatherer(Receiver receive) : receive_(std::move(receive)) {}

  // Its rows are ordered by device and then time, and follow those of the last.
  absl::Status Add(const Batch& batch);
  absl::Status Finish() { return Emit(/*ends_device=*/true); }

 private:
  absl::Status Emit(bool ends_device);

  const Receiver receive_;
  std::string device_;
  std::string tags_;
  bool is_first_ = true;
  Block block_;
};

}  // namespace varve::cli
