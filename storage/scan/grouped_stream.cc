#include "storage/scan/grouped_stream.h"

#include <algorithm>
#include <map>

#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/scan/bucketer.h"

namespace varve {
namespace {

class GroupedStream final : public ResultStream {
 public:
  GroupedStream(std::unique_ptr<ResultStream> devices, std::shared_ptr<const QueryContext> context)
      : context_(std::move(context)),
        spec_(context_->spec),
        devices_(std::move(devices)),
        memory_(context_->budget) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    while (devices_ != nullptr) {
      VARVE_ASSIGN_OR_RETURN(const bool more, devices_->Next(piece));
      if (more) {
        VARVE_RETURN_IF_ERROR(Add(piece));
      } else {
        devices_.reset();
      }
    }
    if (groups_.empty()) return false;

    piece = {.key = groups_.begin()->first};
    ByStart& buckets = groups_.begin()->second;
    size_t bytes = 0;
    while (!buckets.empty() && piece.summaries.size() < kMaxPieceSummaries &&
           bytes < kMaxPieceBytes) {
      auto bucket = buckets.extract(buckets.begin());
      piece.rows.times.push_back(bucket.key());
      for (const Summary& summary : bucket.mapped()) bytes += summary.Bytes();
      std::ranges::move(bucket.mapped(), std::back_inserter(piece.summaries));
    }
    if (buckets.empty()) groups_.erase(groups_.begin());
    return true;
  }

 private:
  using ByStart = std::map<int64_t, std::vector<Summary>>;

  absl::Status Add(const ResultPiece& piece) {
    // What a node of a map costs beside its contents.
    constexpr uint64_t kNodeBytes = 96;
    const auto [group, is_new] = groups_.try_emplace(
        spec_.grouping == Grouping::kTag ? FindTag(piece.tags, spec_.group_tag).value_or("") : "");
    if (is_new) bytes_ += group->first.size() + kNodeBytes;

    ByStart& buckets = group->second;
    const size_t width = spec_.fields.size();
    auto bucket = buckets.begin();
    for (size_t row = 0; row < piece.rows.size(); ++row, ++bucket) {
      bucket = buckets.try_emplace(bucket, piece.rows.times[row]);
      std::vector<Summary>& summaries = bucket->second;
      if (summaries.empty()) {
        if (++bucket_count_ > spec_.max_groups) return TooManyGroups(spec_.max_groups);
        summaries.resize(width);
        bytes_ += width * sizeof(Summary) + kNodeBytes;
      }
      for (size_t field = 0; field < width; ++field) {
        const FieldType type = spec_.fields[field].type;
        if (type == FieldType::kText) bytes_ -= summaries[field].Bytes();
        summaries[field].Merge(type, piece.summaries[row * width + field]);
        if (type == FieldType::kText) bytes_ += summaries[field].Bytes();
      }
    }
    if (bytes_ <= memory_.bytes()) return absl::OkStatus();
    return Reserve(bytes_ + bytes_ / 8);
  }

  // The shards of a query would otherwise wait for memory that their own query holds.
  absl::Status Reserve(uint64_t bytes) {
    const uint64_t share = context_->budget.limit() / 2;
    if ((context_->group_bytes += bytes - memory_.bytes()) > share) {
      return absl::InvalidArgumentError(
          fmt::format("this aggregate needs more than {} of memory, which is half of "
                      "--memory-limit; ask for fewer groups or wider buckets",
                      FormatBytes(share)));
    }
    return memory_.Grow(bytes, context_->patience, "this aggregate");
  }

  const std::shared_ptr<const QueryContext> context_;
  const QuerySpec& spec_;
  // Null once it has been consumed.
  std::unique_ptr<ResultStream> devices_;
  std::map<std::string, ByStart> groups_;
  uint64_t bucket_count_ = 0;
  uint64_t bytes_ = 0;
  Reservation memory_;
};

}  // namespace

std::unique_ptr<ResultStream> GroupDevices(std::unique_ptr<ResultStream> devices,
                                           std::shared_ptr<const QueryContext> context) {
  return std::make_unique<GroupedStream>(std::move(devices), std::move(context));
}

}  // namespace varve
