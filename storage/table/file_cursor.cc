#include "storage/table/file_cursor.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/tsfile/chunks/group_reader.h"
#include "storage/format/tsfile/v4/group_reader.h"
#include "storage/table/paged_block.h"

namespace varve {

absl::StatusOr<std::unique_ptr<FileCursor>> FileCursor::Open(std::unique_ptr<ReadableFile> tree,
                                                             std::unique_ptr<ReadableFile> tsfile) {
  const auto kind = tsfile == nullptr ? turdb::FileKind::kTable : turdb::FileKind::kIndex;
  VARVE_ASSIGN_OR_RETURN(auto reader, turdb::TreeReader::Open(std::move(tree), kind));
  std::unique_ptr<FileCursor> cursor(new FileCursor(std::move(reader), std::move(tsfile)));
  VARVE_RETURN_IF_ERROR(cursor->ReadDescriptor());
  return cursor;
}

absl::Status FileCursor::ReadDescriptor() {
  VARVE_RETURN_IF_ERROR(cells_.Seek({}));
  if (!cells_.valid() || !cells_.key().empty()) {
    return Damaged(tree_->path(), 0, "it has no descriptor, so Varve did not write it");
  }
  VARVE_ASSIGN_OR_RETURN(const std::string_view bytes, cells_.value());
  absl::StatusOr<FileDescriptor> decoded = FileDescriptor::Decode(bytes);
  if (absl::IsDataLoss(decoded.status())) return DamagedCell(MessageOf(decoded.status()));
  if (!decoded.ok()) return Annotate(decoded.status(), tree_->path());
  descriptor_ = *std::move(decoded);
  Want({});
  return absl::OkStatus();
}

absl::StatusOr<std::optional<std::string>> FileCursor::DeviceAfter(
    const std::optional<std::string>& previous) {
  valid_ = false;
  // A key is the ID, a NUL and a time, so this is after the keys of `previous` and before all
  // others.
  VARVE_RETURN_IF_ERROR(cells_.Seek(previous ? *previous + '\1' : std::string(1, '\0')));
  if (!cells_.valid()) return std::nullopt;
  const std::optional<BlockKey> key = BlockKey::Decode(cells_.key());
  if (!key) return DamagedCell("a block's key is malformed");
  return std::string(key->device);
}

absl::Status FileCursor::ReadAll(const std::function<void(const std::string&, Block&)>& visit) {
  Want(descriptor_.fields);
  Block block;
  for (std::optional<std::string> device;;) {
    VARVE_ASSIGN_OR_RETURN(device, DeviceAfter(device));
    if (!device) return absl::OkStatus();
    VARVE_RETURN_IF_ERROR(Seek(*device, {}));
    while (valid()) {
      VARVE_RETURN_IF_ERROR(Read(block));
      visit(*device, block);
      VARVE_RETURN_IF_ERROR(Next());
    }
  }
}

absl::Status FileCursor::Seek(std::string_view device, const TimeRange& range) {
  BlockKey{device, range.min}.EncodeTo(key_);
  device_size_ = device.size();
  max_time_ = range.max;
  VARVE_RETURN_IF_ERROR(cells_.Seek(key_));
  return LoadCell();
}

absl::Status FileCursor::Next() {
  valid_ = false;
  if (last_time_ >= max_time_) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(cells_.Next());
  return LoadCell();
}

absl::Status FileCursor::LoadCell() {
  valid_ = false;
  if (!cells_.valid()) return absl::OkStatus();
  const std::optional<BlockKey> key = BlockKey::Decode(cells_.key());
  if (!key) return DamagedCell("a block's key is malformed");
  if (key->device != std::string_view(key_).substr(0, device_size_)) return absl::OkStatus();
  last_time_ = key->last_time;

  VARVE_ASSIGN_OR_RETURN(const std::string_view cell, cells_.value());
  ByteReader in(cell);
  directory_.Decode(tsfile_ ? FileForm::kSealed : FileForm::kPaged, descriptor_, in);
  data_ = in.Rest();
  if (!in.ok()) return DamagedCell("a block's directory is malformed");
  valid_ = directory_.first_time <= max_time_;
  return absl::OkStatus();
}

absl::Status FileCursor::ReadFields(uint32_t count, Block& out) {
  if (tsfile_ == nullptr) {
    if (DecodePagedBlock(data_, directory_, descriptor_.fields, wanted_, count, out)) {
      return absl::OkStatus();
    }
    return DamagedCell("a block's data is malformed");
  }
  std::vector<tsfile::ChunkRef> chunks;
  for (const DirectoryColumn& column : directory_.columns) {
    if (wanted_[column.field] >= count) continue;
    chunks.push_back({wanted_[column.field], descriptor_.fields[column.field].type,
                      static_cast<uint32_t>(column.summary.count), column.location});
  }
  if (chunks.empty()) {
    out = {};
    return absl::OkStatus();
  }
  std::ranges::sort(chunks, {}, &tsfile::ChunkRef::field);
  if (descriptor_.version == tsfile::Version::k4) {
    const tsfile::ChunkRef times{.count = directory_.rows, .location = directory_.time_chunk};
    return tsfile::v4::ReadGroup(*tsfile_, descriptor_.unit, times, chunks, out);
  }
  return tsfile::ReadGroup(*tsfile_, descriptor_.unit, chunks, out);
}

bool FileCursor::Summarize(std::span<Summary> out) const {
  for (const DirectoryColumn& column : directory_.columns) {
    const bool is_text = descriptor_.fields[column.field].type == FieldType::kText;
    if (is_text && wanted_[column.field] < out.size()) return false;
  }
  for (const DirectoryColumn& column : directory_.columns) {
    if (wanted_[column.field] < out.size()) out[wanted_[column.field]] = column.summary;
  }
  return true;
}

const Summary* FileCursor::StatisticsOf(uint32_t field) const {
  static const Summary kNoPoints;
  for (const DirectoryColumn& column : directory_.columns) {
    if (wanted_[column.field] == field) return &column.summary;
  }
  return &kNoPoints;
}

absl::Status FileCursor::DamagedCell(std::string_view what) const {
  return Damaged(tree_->path(), cells_.offset(), what);
}

}  // namespace varve
