#include "coordinator/read/result_builder.h"

#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/model/block_slicing.h"

namespace varve {
namespace {

constexpr size_t kBatchBytes = size_t{512} << 10;

class ResultBuilder {
 public:
  ResultBuilder(const PlannedQuery& query, const std::function<absl::Status(const Batch&)>& send)
      : query_(query), send_(send) {
    for (const RowLayout::Column& column : query.layout.columns)
      batch_.AddField(column.field.name, column.field.type);
  }

  absl::Status Add(const ResultPiece& piece) {
    const Block& rows = piece.rows;
    if ((rows_ += rows.size()) > query_.max_rows) return TooManyGroups(query_.max_rows);
    for (size_t begin = 0, end = 0; begin < rows.size(); begin = end) {
      end = SliceEnd(rows, begin, rows.size(), kBatchBytes);
      const int64_t row_shift = std::ssize(batch_.times) - static_cast<int64_t>(begin);
      const uint32_t device = DeviceFor(piece);
      batch_.times.insert(batch_.times.end(), rows.times.data() + begin, rows.times.data() + end);
      batch_.device_of_row.resize(batch_.times.size(), device);
      bytes_ += (end - begin) * sizeof(int64_t);
      for (const Column& from : rows.columns) {
        if (from.field >= batch_.columns.size()) break;
        Column& column = batch_.columns[from.field];
        if (column.type != from.type)
          return absl::InternalError(
              "a column of a node's result has another type than was planned");
        bytes_ -= BytesOf(column);
        column.AddRange(from, from.CountBefore(begin), from.CountBefore(end), row_shift);
        bytes_ += BytesOf(column);
      }
      if (bytes_ >= kBatchBytes) VARVE_RETURN_IF_ERROR(Send());
    }
    return absl::OkStatus();
  }

  absl::Status Finish() { return sent_any_ && batch_.empty() ? absl::OkStatus() : Send(); }

 private:
  uint32_t DeviceFor(const ResultPiece& piece) {
    DeviceList& devices = batch_.devices;
    if (!devices.empty() && key_ == piece.key) return static_cast<uint32_t>(devices.size() - 1);
    key_ = piece.key;
    const bool has_parts = query_.layout.keys.size() > 1;
    const std::string parts = has_parts ? TagsOfKey() : "";
    const std::string_view tags = query_.include_tags ? piece.tags : parts;
    // A tag's two fields take more room as a message than encoded.
    bytes_ += key_.size() + 3 * tags.size();
    return devices.Add(has_parts ? parts : key_, tags);
  }

  // The parts of a group's key, as encoded tags.
  std::string TagsOfKey() const {
    std::vector<std::string> parts = absl::StrSplit(key_, absl::ByChar('\0'));
    std::vector<Tag> tags;
    for (size_t i = 0; i < std::min(parts.size(), query_.layout.keys.size()); ++i) {
      if (!parts[i].empty()) tags.push_back({query_.layout.keys[i], std::move(parts[i])});
    }
    return EncodeTags(std::move(tags));
  }

  static size_t BytesOf(const Column& column) {
    return column.size() * sizeof(Word) + column.text.size();
  }

  absl::Status Send() {
    VARVE_RETURN_IF_ERROR(send_(batch_));
    sent_any_ = true;
    bytes_ = 0;
    batch_.devices = {};
    batch_.device_of_row.clear();
    batch_.times.clear();
    for (Column& column : batch_.columns) column.Clear();
    return absl::OkStatus();
  }

  const PlannedQuery& query_;
  const std::function<absl::Status(const Batch&)>& send_;
  Batch batch_;
  // The key of the batch's last device.
  std::string key_;
  size_t bytes_ = 0;
  uint64_t rows_ = 0;
  bool sent_any_ = false;
};

}  // namespace

absl::Status SendResult(const PlannedQuery& query, ResultStream& result,
                        const Cancellation& cancellation,
                        const std::function<absl::Status(const Batch&)>& send) {
  ResultBuilder builder(query, send);
  for (ResultPiece piece;;) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    VARVE_ASSIGN_OR_RETURN(const bool more, result.Next(piece));
    if (!more) return builder.Finish();
    VARVE_RETURN_IF_ERROR(builder.Add(piece));
  }
}

}  // namespace varve
