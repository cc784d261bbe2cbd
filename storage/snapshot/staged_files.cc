#include "storage/snapshot/staged_files.h"

#include <set>

#include "common/base/status.h"
#include "storage/format/turdb/file_header.h"
#include "storage/format/turdb/page.h"
#include "storage/table/file_check.h"

namespace varve {

StagedFiles::~StagedFiles() {
  appender_.reset();
  Discard(directory_.fs(), paths_);
}

absl::Status StagedFiles::Start(FileInfo file, const std::vector<uint64_t>& sizes) {
  VARVE_CHECK(!in_file());
  VARVE_ASSIGN_OR_RETURN(file.number, directory_.NewFileNumber());
  const bool continues_run =
      !files_.empty() && files_.back().table == file.table && sent_generation_ == file.generation;
  sent_generation_ = file.generation;
  file.generation = continues_run ? files_.back().generation : Raw(file.number);

  const std::string stem = directory_.StemOf(file);
  VARVE_RETURN_IF_ERROR(directory_.EnsureParent(stem));
  for (const std::string& path : LiveFile::PathsOf(stem, file.form)) {
    paths_.push_back(path);
    parts_.push_back({path, sizes.at(parts_.size()), parts_.empty()});
  }
  files_.push_back(std::move(file));
  return absl::OkStatus();
}

absl::Status StagedFiles::Append(std::string_view bytes) {
  VARVE_CHECK(in_file());
  const Part& part = parts_.front();
  if (!appender_) {
    VARVE_ASSIGN_OR_RETURN(auto file,
                           directory_.fs().OpenForWriting(part.path, WriteMode::kTruncate));
    appender_.emplace(std::move(file));
    first_page_.clear();
  }
  if (bytes.size() > part.size - appender_->size()) {
    return Damaged(part.path, part.size, "it goes on past its end");
  }
  first_page_.append(bytes.substr(0, turdb::kPageBytes - first_page_.size()));
  VARVE_RETURN_IF_ERROR(appender_->Append(bytes));
  return appender_->size() == part.size ? FinishPart() : absl::OkStatus();
}

absl::Status StagedFiles::FinishPart() {
  std::string header;
  if (parts_.front().is_tree) {
    VARVE_ASSIGN_OR_RETURN(header, LocalFirstPage());
  }
  VARVE_RETURN_IF_ERROR(appender_->Finish(header));
  appender_.reset();
  parts_.pop_front();
  if (in_file()) return absl::OkStatus();
  const FileInfo& file = files_.back();
  // The pieces' checksums vouch only for what the sender read from its disk.
  return CheckFile(*directory_.FileOf(file), directory_.fs());
}

absl::StatusOr<std::string> StagedFiles::LocalFirstPage() const {
  const Part& part = parts_.front();
  const FileInfo& file = files_.back();
  if (part.size % turdb::kPageBytes != 0 || first_page_.empty()) {
    return Damaged(part.path, part.size, "the file ends within a page");
  }
  const auto root = static_cast<uint32_t>(part.size / turdb::kPageBytes - 1);
  const auto kind =
      file.form == FileForm::kPaged ? turdb::FileKind::kTable : turdb::FileKind::kIndex;
  VARVE_ASSIGN_OR_RETURN(turdb::FileHeader header,
                         turdb::DecodeFirstPage(first_page_, kind, root, part.path));
  std::visit([&](auto& fields) { fields.table_id = Raw(file.table); }, header);
  if (auto* index = std::get_if<turdb::IndexHeader>(&header)) index->index_id = Raw(file.number);
  return turdb::EncodeFirstPage(header, root);
}

absl::StatusOr<std::vector<FileInfo>> StagedFiles::Finish() {
  VARVE_CHECK(!in_file());
  std::set<std::string> parents;
  for (const std::string& path : paths_) parents.insert(ParentOf(path));
  for (const std::string& parent : parents) {
    VARVE_RETURN_IF_ERROR(directory_.fs().SyncDirectory(parent));
  }
  return files_;
}

}  // namespace varve
