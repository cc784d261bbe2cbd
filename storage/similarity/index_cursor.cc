#include "storage/similarity/index_cursor.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

IndexCursor::IndexCursor(const LiveFile& file, std::unique_ptr<IndexFile> index,
                         const IndexedField& field, GraphCache& cache,
                         std::span<const double> probe, Nearest& nearest)
    : file_(file),
      index_(std::move(index)),
      field_(field),
      cache_(cache),
      probe_(probe),
      nearest_(nearest),
      entries_(field.graphs) {}

bool IndexCursor::SkipTo(std::string_view device) {
  for (; !entries_.empty() && entries_.front().last_device < device;
       entries_ = entries_.subspan(1)) {
    LeaveGraph();
  }
  return !entries_.empty() && entries_.front().first_device <= device;
}

absl::StatusOr<std::optional<TimeRange>> IndexCursor::Enter(std::string_view device) {
  VARVE_RETURN_IF_ERROR(Load());
  const auto found =
      std::ranges::lower_bound(graph_->parts, device, {}, &WindowGraph::Part::device);
  if (found == graph_->parts.end() || found->device != device) return std::nullopt;
  part_ = &*found;
  TimeRange times = graph_->TimesOf(*part_);
  for (size_t i = 1; i < entries_.size() && entries_[i].first_device == device; ++i) {
    times.max = entries_[i].first_device_end;
  }
  return times;
}

absl::StatusOr<bool> IndexCursor::NextPart() {
  if (entries_.size() < 2 || entries_[1].first_device != part_->device) return false;
  LeaveGraph();
  entries_ = entries_.subspan(1);
  VARVE_RETURN_IF_ERROR(Load());
  part_ = &graph_->parts.front();
  return true;
}

void IndexCursor::LeaveGraph() {
  if (graph_ != nullptr) compared_ += SearchGraph(*graph_, wanted_, probe_, nearest_);
  wanted_.clear();
  graph_ = nullptr;
}

absl::Status IndexCursor::Load() {
  if (graph_ != nullptr) return absl::OkStatus();
  auto graph = cache_.Get(*index_, field_, entries_.front());
  failure_ = graph.status();
  if (graph.ok()) graph_ = *std::move(graph);
  return failure_;
}

}  // namespace varve
