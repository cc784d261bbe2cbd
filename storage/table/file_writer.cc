#include "storage/table/file_writer.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/format/tsfile/files/create.h"
#include "storage/table/live_file.h"
#include "storage/table/paged_block.h"

namespace varve {
namespace {

constexpr uint64_t kMaxFileBytes = uint64_t{256} << 20;
// A TsFile's footer is held in memory until the file is finished.
constexpr size_t kMaxFooterBytes = size_t{8} << 20;
// The device and the time.
constexpr uint32_t kKeyColumns = 2;

}  // namespace

absl::StatusOr<std::unique_ptr<FileWriter>> FileWriter::Create(FileSystem& fs,
                                                               const std::string& stem,
                                                               FileInfo info,
                                                               FileDescriptor descriptor) {
  const std::vector<std::string> paths = LiveFile::PathsOf(stem, info.form);
  std::unique_ptr<FileWriter> writer(new FileWriter(std::move(info), std::move(descriptor)));
  VARVE_ASSIGN_OR_RETURN(writer->tree_, turdb::TreeWriter::Create(fs, paths.front()));
  VARVE_RETURN_IF_ERROR(writer->tree_->Add({}, writer->descriptor_.Encode()));
  if (writer->info_.form == FileForm::kSealed) {
    const FileDescriptor& file = writer->descriptor_;
    writer->info_.unit = file.unit;
    VARVE_ASSIGN_OR_RETURN(writer->tsfile_, tsfile::CreateFile(fs, paths.back(), file.unit,
                                                               {file.version, file.table.table}));
  }
  return writer;
}

bool FileWriter::IsFullFor(const Block& block) const {
  if (rows_ == 0) return false;
  if (tsfile_ == nullptr) return tree_->size() >= kMaxFileBytes;
  const bool too_many_chunks =
      descriptor_.version != tsfile::Version::k4 &&
      tsfile_->chunk_count() + block.columns.size() > tsfile::kMaxChunksPerFile;
  return too_many_chunks || tsfile_->size() >= kMaxFileBytes ||
         tsfile_->metadata_bytes() >= kMaxFooterBytes;
}

absl::Status FileWriter::Add(std::string_view device, const Block& block,
                             const tsfile::GroupOptions& options) {
  BlockDirectory directory = BlockDirectory::Of(block);
  if (tsfile_ == nullptr) {
    info_.unit = std::min(info_.unit, EncodePagedBlock(block, directory, data_));
  } else {
    VARVE_ASSIGN_OR_RETURN(const auto chunks,
                           tsfile_->AddGroup(device, block, descriptor_.fields, options));
    directory.time_chunk = tsfile_->time_chunk();
    for (size_t i = 0; i < chunks.size(); ++i) directory.columns[i].location = chunks[i];
  }
  cell_.clear();
  ByteWriter out(cell_);
  directory.Encode(info_.form, descriptor_, out);
  out.Bytes(data_);
  BlockKey{device, block.times.back()}.EncodeTo(key_);
  Count(device, block);
  return tree_->Add(key_, cell_);
}

void FileWriter::Count(std::string_view device, const Block& block) {
  if (rows_ == 0) info_.first_device = device;
  if (rows_ == 0 || device != info_.last_device) {
    info_.last_device = device;
    ++devices_;
  }
  rows_ += block.size();
  info_.block_bytes = std::max<uint64_t>(
      info_.block_bytes,
      block.Bytes() + block.columns.size() * (sizeof(Column) + sizeof(DirectoryColumn)));
  info_.times.Extend(block.Range());
  for (const Column& column : block.columns) {
    info_.points += column.size();
    if (std::exchange(counted_for_[column.field], devices_) != devices_) ++info_.series;
  }
}

absl::StatusOr<FileInfo> FileWriter::Finish() {
  if (tsfile_ == nullptr) {
    const auto columns = static_cast<uint32_t>(kKeyColumns + descriptor_.fields.size());
    VARVE_RETURN_IF_ERROR(tree_->Finish(turdb::TableHeader{Raw(info_.table), rows_, columns}));
  } else {
    VARVE_RETURN_IF_ERROR(tsfile_->Finish());
    VARVE_RETURN_IF_ERROR(
        tree_->Finish(turdb::IndexHeader{Raw(info_.number), Raw(info_.table), kKeyColumns}));
    info_.bytes = tsfile_->size();
    info_.checksums[1] = tsfile_->checksum();
  }
  info_.bytes += tree_->size();
  info_.checksums[0] = tree_->checksum();
  return info_;
}

}  // namespace varve
