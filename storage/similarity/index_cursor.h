#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "storage/similarity/graph_cache.h"
#include "storage/similarity/graph_walk.h"
#include "storage/table/live_file.h"

namespace varve {

// Goes through one TsFile's index device by device, holding one graph at a time. It searches each
// graph as it leaves it, for the windows that were asked for meanwhile. Not thread-safe. What it
// is given by reference must outlive it.
class IndexCursor {
 public:
  IndexCursor(const LiveFile& file, std::unique_ptr<IndexFile> index, const IndexedField& field,
              GraphCache& cache, std::span<const double> probe, Nearest& nearest);

  const LiveFile& file() const { return file_; }
  // Why the index could not be read, if that was the cause of an error.
  const absl::Status& failure() const { return failure_; }
  uint64_t compared() const { return compared_; }
  bool holds_graph() const { return graph_ != nullptr; }

  // Leaves the graphs that end before the device. Devices must come in ascending order. False if
  // the device has no points in the file.
  bool SkipTo(std::string_view device);
  // After that: moves to the device's first part, and gives the times of all its parts, if any.
  absl::StatusOr<std::optional<TimeRange>> Enter(std::string_view device);
  // Moves to the device's next part, or returns false.
  absl::StatusOr<bool> NextPart();
  const WindowGraph& graph() const { return *graph_; }
  const WindowGraph::Part& part() const { return *part_; }

  // Of the current graph, and after those asked for before.
  void Want(WindowRange windows) { wanted_.push_back(std::move(windows)); }
  void LeaveGraph();

 private:
  absl::Status Load();

  const LiveFile& file_;
  const std::unique_ptr<IndexFile> index_;
  const IndexedField& field_;
  GraphCache& cache_;
  const std::span<const double> probe_;
  Nearest& nearest_;

  // From the current graph on.
  std::span<const GraphEntry> entries_;
  std::shared_ptr<const WindowGraph> graph_;
  const WindowGraph::Part* part_ = nullptr;
  std::vector<WindowRange> wanted_;
  absl::Status failure_;
  uint64_t compared_ = 0;
};

}  // namespace varve
