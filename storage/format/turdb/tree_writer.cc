#include "storage/format/turdb/tree_writer.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::turdb {
namespace {

constexpr uint64_t kOverflowPagesPerWrite = 16;

// The shortest key above `left` that is not above `right`.
std::string_view Separator(std::string_view left, std::string_view right) {
  const auto difference = std::ranges::mismatch(left, right).in2;
  return right.substr(0, difference - right.begin() + 1);
}

}  // namespace

absl::StatusOr<std::unique_ptr<TreeWriter>> TreeWriter::Create(FileSystem& fs,
                                                               const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForWriting(path, WriteMode::kTruncate));
  return std::make_unique<TreeWriter>(std::move(file));
}

TreeWriter::TreeWriter(std::unique_ptr<WritableFile> file) : file_(std::move(file)) {
  levels_.emplace_back(PageType::kLeaf);
}

absl::Status TreeWriter::Add(std::string_view key, std::string_view value) {
  if (key.size() > kMaxKeyBytes || value.size() > kMaxValueBytes) {
    return absl::InvalidArgumentError(
        fmt::format("{}: a key of {} bytes and a value of {} are over the limits of {} and {}",
                    file_->path(), key.size(), value.size(), kMaxKeyBytes, kMaxValueBytes));
  }
  Level& leaf = levels_.front();
  if (leaf.builder.count() > 0 && key <= last_key_) {
    return absl::InvalidArgumentError(fmt::format("{}: the key {} does not come after {}",
                                                  file_->path(), Quoted(key), Quoted(last_key_)));
  }
  if (LeafCellBytes(key.size(), value.size()) > leaf.builder.room()) {
    VARVE_RETURN_IF_ERROR(WriteLeaf(/*is_last=*/false));
    leaf.separator = Separator(last_key_, key);
  }
  leaf.builder.AddLeafCell(key, value, next_page_);
  last_key_ = key;
  return OverflowPages(value.size()) > 0 ? WriteOverflowChain(value) : absl::OkStatus();
}

absl::Status TreeWriter::WriteOverflowChain(std::string_view value) {
  for (uint64_t left = OverflowPages(value.size()); left > 0;) {
    const uint64_t count = std::min(left, kOverflowPagesPerWrite);
    if (overflow_buffer_.size() < count * kPageBytes) overflow_buffer_.resize(count * kPageBytes);
    const uint32_t first = next_page_;
    for (uint64_t i = 0; i < count; ++i) {
      value = BuildOverflowPage(value, next_page_++, overflow_buffer_.data() + i * kPageBytes);
    }
    VARVE_RETURN_IF_ERROR(WritePages(first, {overflow_buffer_.data(), count * kPageBytes}));
    left -= count;
  }
  return absl::OkStatus();
}

absl::Status TreeWriter::WriteLeaf(bool is_last) {
  // No leaf points to the first, so it takes its number late: a lone leaf is then the last page.
  const bool is_first = leaf_page_ == 0;
  const uint32_t number = is_first ? next_page_++ : leaf_page_;
  leaf_page_ = is_last ? 0 : next_page_++;
  Level& leaf = levels_.front();
  leaf.builder.FinishLeaf(leaf_page_);
  VARVE_RETURN_IF_ERROR(WritePages(number, {leaf.bytes.get(), kPageBytes}));
  leaf.builder = PageBuilder(PageType::kLeaf, leaf.bytes.get());
  return is_first && is_last ? absl::OkStatus() : AddChild(1, leaf.separator, number);
}

absl::Status TreeWriter::WriteInterior(size_t height, bool is_root) {
  const uint32_t number = next_page_++;
  Level& level = levels_[height];
  level.builder.FinishInterior(level.rightmost_child);
  VARVE_RETURN_IF_ERROR(WritePages(number, {level.bytes.get(), kPageBytes}));
  level.builder = PageBuilder(PageType::kInterior, level.bytes.get());
  level.rightmost_child = 0;
  return is_root ? absl::OkStatus() : AddChild(height + 1, level.separator, number);
}

absl::Status TreeWriter::AddChild(size_t height, std::string_view separator, uint32_t child) {
  if (height == levels_.size()) levels_.emplace_back(PageType::kInterior);
  Level& level = levels_[height];
  if (InteriorCellBytes(separator.size()) > level.builder.room()) {
    VARVE_RETURN_IF_ERROR(WriteInterior(height, /*is_root=*/false));
  }
  if (level.rightmost_child == 0) {
    level.separator = separator;
  } else {
    level.builder.AddInteriorCell(level.rightmost_child, separator);
  }
  level.rightmost_child = child;
  return absl::OkStatus();
}

absl::Status TreeWriter::WritePages(uint32_t first, std::string_view bytes) {
  if (first > 0) checksum_ += SumOfPages(first, bytes);
  return file_->Write(uint64_t{first} * kPageBytes, bytes);
}

absl::Status TreeWriter::FinishFile(const FileHeader& header) {
  VARVE_RETURN_IF_ERROR(WriteLeaf(/*is_last=*/true));
  for (size_t height = 1; height < levels_.size(); ++height) {
    VARVE_RETURN_IF_ERROR(WriteInterior(height, /*is_root=*/height + 1 == levels_.size()));
  }
  VARVE_RETURN_IF_ERROR(WritePages(0, EncodeFirstPage(header, /*root=*/next_page_ - 1)));
  return file_->Sync();
}

}  // namespace varve::turdb
