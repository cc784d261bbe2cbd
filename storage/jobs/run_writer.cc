#include "storage/jobs/run_writer.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/model/block_slicing.h"
#include "storage/format/tsfile/encodings/decimal_scale.h"

namespace varve {

RunWriter::RunWriter(DataDirectory& directory, FileInfo pattern, std::vector<Field> fields,
                     tsfile::Version version)
    : directory_(directory),
      pattern_(std::move(pattern)),
      fields_(std::move(fields)),
      version_(version) {}

RunWriter::~RunWriter() { Discard(directory_.fs(), paths_); }

absl::Status RunWriter::AddDevice(std::string_view device, const DeviceEntry* entry,
                                  TableScan& scan) {
  scan.Start(device, entry);
  std::vector<bool> inexact;
  tsfile::GroupOptions group{
      .alone = true,
      .may_have =
          [this, entry](size_t field) {
            return entry == nullptr ||
                   entry->EndOf(DeviceEntry::HashOf(fields_[field].name)).has_value();
          },
      .is_decimal = [&inexact](size_t field) { return !inexact.empty() && !inexact[field]; }};
  const auto write = [&](const Block& block, bool is_last) {
    group.alone = group.alone && is_last;
    return block.empty() ? absl::OkStatus() : WriteBlock(device, block, group);
  };
  if (version_ != tsfile::Version::k4 || std::ranges::none_of(fields_, IsFloating, &Field::type)) {
    return ForEachBlock(scan, write);
  }

  // A device of several blocks is read twice, first to find which of its fields are all decimals.
  VARVE_RETURN_IF_ERROR(ForEachBlock(scan, [&](const Block& block, bool is_last) {
    if (is_last && inexact.empty()) return write(block, true);
    inexact.resize(fields_.size());
    for (const Column& column : block.columns) {
      if (!IsFloating(column.type) || inexact[column.field]) continue;
      inexact[column.field] = !tsfile::IsDecimal(column);
    }
    return absl::OkStatus();
  }));
  return inexact.empty() ? absl::OkStatus() : ForEachBlock(scan, write);
}

absl::Status RunWriter::ForEachBlock(
    TableScan& scan, absl::FunctionRef<absl::Status(const Block&, bool is_last)> visit) {
  scan.Seek();
  Block block;
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const bool more, scan.Advance());
    if (!more) break;
    VARVE_RETURN_IF_ERROR(scan.Read(stretch_));
    if (block.empty() && stretch_.size() < kMaxBlockRows && stretch_.Bytes() < kMaxBlockBytes / 2) {
      // The usual device is one stretch, which then needs no copy.
      std::swap(block, stretch_);
      continue;
    }
    for (size_t begin = 0; begin < stretch_.size();) {
      const size_t room = kMaxBlockRows - block.size();
      const size_t end =
          SliceEnd(stretch_, begin, std::min(stretch_.size(), begin + room), kMaxBlockBytes / 2);
      block.Append(stretch_, begin, end);
      begin = end;
      if (block.size() < kMaxBlockRows && block.Bytes() < kMaxBlockBytes / 2) continue;
      VARVE_RETURN_IF_ERROR(visit(block, false));
      block = {};
    }
  }
  VARVE_RETURN_IF_ERROR(visit(block, true));
  // The next device reuses its memory.
  if (stretch_.empty()) stretch_ = std::move(block);
  return absl::OkStatus();
}

absl::Status RunWriter::WriteBlock(std::string_view device, const Block& block,
                                   const tsfile::GroupOptions& options) {
  if (writer_ != nullptr && writer_->IsFullFor(block)) VARVE_RETURN_IF_ERROR(FinishFile());
  if (writer_ == nullptr) VARVE_RETURN_IF_ERROR(StartFile());
  return writer_->Add(device, block, options);
}

absl::Status RunWriter::StartFile() {
  FileInfo info = pattern_;
  VARVE_ASSIGN_OR_RETURN(info.number, directory_.NewFileNumber());
  info.stamp = RandomId();
  const std::string stem = directory_.StemOf(info);
  VARVE_RETURN_IF_ERROR(directory_.EnsureParent(stem));
  for (std::string& path : LiveFile::PathsOf(stem, info.form)) paths_.push_back(std::move(path));
  FileDescriptor descriptor{
      directory_.NameOf(info.table), info.shard, info.stamp, info.unit, fields_, version_};
  VARVE_ASSIGN_OR_RETURN(
      writer_, FileWriter::Create(directory_.fs(), stem, std::move(info), std::move(descriptor)));
  return absl::OkStatus();
}

absl::Status RunWriter::FinishFile() {
  VARVE_ASSIGN_OR_RETURN(const FileInfo info, std::exchange(writer_, nullptr)->Finish());
  finished_.push_back(directory_.FileOf(info));
  return absl::OkStatus();
}

absl::Status RunWriter::Finish() {
  stretch_ = {};
  if (writer_ == nullptr) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(FinishFile());
  return directory_.fs().SyncDirectory(ParentOf(paths_.front()));
}

FileList RunWriter::Keep() {
  paths_.clear();
  return std::move(finished_);
}

}  // namespace varve
