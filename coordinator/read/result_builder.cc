#include "coordinator/read/result_builder.h"

#include "absl/strings/str_split.h"
#include "common/base/status.h"
#include "common/model/block_slicing.h"

namespace varve {
namespace {

constexpr size_t kBatchBytes = size_t{512} << 10;

size_t BytesOf(const Column& column) { return column.size() * sizeof(Word) + column.text.size(); }

}  // namespace

ResultBuilder::ResultBuilder(const PlannedQuery& query, SendBatch send)
    : query_(query), send_(std::move(send)) {
  for (const RowLayout::Column& column : query.layout.columns)
    batch_.AddField(column.field.name, column.field.type);
}

absl::Status ResultBuilder::Add(std::string_view key, std::string_view tags, const Block& rows) {
  if ((rows_ += rows.size()) > query_.max_rows) return TooManyGroups(query_.max_rows);
  for (size_t begin = 0, end = 0; begin < rows.size(); begin = end) {
    end = SliceEnd(rows, begin, rows.size(), kBatchBytes);
    const int64_t row_shift = std::ssize(batch_.times) - static_cast<int64_t>(begin);
    const uint32_t device = DeviceFor(key, tags);
    batch_.times.insert(batch_.times.end(), rows.times.data() + begin, rows.times.data() + end);
    batch_.device_of_row.resize(batch_.times.size(), device);
    bytes_ += (end - begin) * sizeof(int64_t);
    for (const Column& from : rows.columns) {
      if (from.field >= batch_.columns.size()) break;
      Column& column = batch_.columns[from.field];
      if (column.type != from.type)
        return absl::InternalError("a column of a node's result has another type than was planned");
      bytes_ -= BytesOf(column);
      column.AddRange(from, from.CountBefore(begin), from.CountBefore(end), row_shift);
      bytes_ += BytesOf(column);
    }
    if (bytes_ >= kBatchBytes) VARVE_RETURN_IF_ERROR(Send());
  }
  return absl::OkStatus();
}

uint32_t ResultBuilder::DeviceFor(std::string_view key, std::string_view own_tags) {
  DeviceList& devices = batch_.devices;
  if (!devices.empty() && key_ == key) return static_cast<uint32_t>(devices.size() - 1);
  key_ = key;
  const bool has_parts = query_.layout.keys.size() > 1;
  const std::string parts = has_parts ? TagsOfKey() : "";
  const std::string_view tags = query_.include_tags ? own_tags : parts;
  // A tag's two fields take more room as a message than encoded.
  bytes_ += key_.size() + 3 * tags.size();
  return devices.Add(has_parts ? parts : key_, tags);
}

std::string ResultBuilder::TagsOfKey() const {
  std::vector<std::string> parts = absl::StrSplit(key_, absl::ByChar('\0'));
  std::vector<Tag> tags;
  for (size_t i = 0; i < std::min(parts.size(), query_.layout.keys.size()); ++i) {
    if (!parts[i].empty()) tags.push_back({query_.layout.keys[i], std::move(parts[i])});
  }
  return EncodeTags(std::move(tags));
}

absl::Status ResultBuilder::Send() {
  VARVE_RETURN_IF_ERROR(send_(batch_));
  sent_any_ = true;
  bytes_ = 0;
  batch_.devices = {};
  batch_.device_of_row.clear();
  batch_.times.clear();
  for (Column& column : batch_.columns) column.Clear();
  return absl::OkStatus();
}

absl::Status SendResult(const PlannedQuery& query, ResultStream& result,
                        const Cancellation& cancellation, const ResultBuilder::SendBatch& send) {
  ResultBuilder builder(query, send);
  for (ResultPiece piece;;) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    VARVE_ASSIGN_OR_RETURN(const bool more, result.Next(piece));
    if (!more) return builder.Finish();
    VARVE_RETURN_IF_ERROR(builder.Add(piece.key, piece.tags, piece.rows));
  }
}

v1::ResultLayout LayoutOf(const RowLayout& rows, std::span<const std::string> warnings) {
  v1::ResultLayout layout;
  layout.set_has_time(rows.has_time);
  layout.mutable_keys()->Add(rows.keys.begin(), rows.keys.end());
  for (uint32_t i = 0; i < rows.columns.size(); ++i) {
    if (rows.columns[i].is_time) layout.add_time_columns(i);
  }
  layout.mutable_warnings()->Add(warnings.begin(), warnings.end());
  return layout;
}

}  // namespace varve
