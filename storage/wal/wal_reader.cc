#include "storage/wal/wal_reader.h"

#include <algorithm>
#include <charconv>

#include "common/base/status.h"
#include "storage/wal/wal_commit.h"
#include "storage/wal/wal_format.h"

namespace varve {
namespace {

using wal::FrameOffset;
using wal::FrameState;
using wal::kFrameBytes;

constexpr std::string_view kNamePrefix = "wal.";

std::string SegmentName(uint32_t number) { return fmt::format("{}{:06}", kNamePrefix, number); }

// Reads a segment commit by commit, for as long as its frames are valid.
class SegmentReader {
 public:
  static absl::StatusOr<SegmentReader> Open(FileSystem& fs, const std::string& directory,
                                            uint32_t number, uint64_t database_id) {
    VARVE_ASSIGN_OR_RETURN(auto file, fs.OpenForReading(WalSegmentPath(directory, number)));
    return Open(std::move(file), wal::Header{database_id, number});
  }

  // Without `expected`, it may be any segment.
  static absl::StatusOr<SegmentReader> Open(std::unique_ptr<ReadableFile> file,
                                            std::optional<wal::Header> expected) {
    std::string bytes;
    VARVE_RETURN_IF_ERROR(file->Read(0, wal::kHeaderBytes, bytes));
    const wal::Header whose = expected.value_or(wal::UncheckedHeader(bytes));
    VARVE_ASSIGN_OR_RETURN(
        const wal::Header header,
        wal::DecodeHeader(bytes, whose.database_id, whose.segment, file->path()));
    return SegmentReader(std::move(file), header.salt);
  }

  const ReadableFile& file() const { return *file_; }
  // Of the whole commits that were found.
  uint64_t end() const { return FrameOffset(tail_page_); }
  uint64_t last_commit_offset() const { return FrameOffset(last_commit_page_); }

  // Of the commit that is being visited.
  WalPages commit() const { return {tail_page_, page_ + 1}; }
  // To the first page of a commit.
  void Seek(uint32_t page) { page_ = tail_page_ = page; }

  // Visits the commits up to `end_page`, or to the first that is not whole.
  absl::Status VisitCommits(wal::EntryVisitor visitor, uint32_t end_page = UINT32_MAX) {
    for (; page_ < end_page; ++page_) {
      const size_t at = size_t{page_ - tail_page_} * kFrameBytes;
      VARVE_ASSIGN_OR_RETURN(const std::string_view frame, ReadFrame(page_, at));
      state_ = wal::CheckFrame(frame, page_, salt_);
      if (state_ != FrameState::kValid) return absl::OkStatus();
      if (!wal::EndsCommit(frame)) continue;
      VARVE_RETURN_IF_ERROR(wal::DecodeCommit({frames_.data(), at + kFrameBytes}, tail_page_,
                                              file_->path(), visitor));
      last_commit_page_ = tail_page_;
      tail_page_ = page_ + 1;
    }
    return absl::OkStatus();
  }

  // The error for the frame at which VisitCommits() stopped.
  absl::Status Damage() const {
    std::string_view what = "the frame does not match its checksum";
    if (state_ == FrameState::kForeign) what = "the frame does not have the segment's salt";
    if (FrameOffset(page_ + 1) > file_->size()) what = "the file ends within a commit";
    return Damaged(file_->path(), FrameOffset(page_), what);
  }

  // The size of the torn commit at end(). Its sectors may have reached the disk in any order, so
  // valid frames can follow bad ones. But a commit is written only once the one before it has been
  // synced, so any trace of a later commit shows that this one was whole and has been damaged.
  absl::StatusOr<uint64_t> MeasureTornTail() {
    uint64_t torn_end = end();
    bool past_commit = false;
    for (uint32_t page = tail_page_; FrameOffset(page) < file_->size(); ++page) {
      VARVE_ASSIGN_OR_RETURN(const std::string_view frame, ReadFrame(page, 0));
      const FrameState state = wal::CheckFrame(frame, page, salt_);
      if (state == FrameState::kForeign) continue;
      if (past_commit) return Damage();
      if (state == FrameState::kValid) {
        VARVE_ASSIGN_OR_RETURN(const std::optional<uint32_t> start,
                               wal::CommitStartOf(frame, {file_->path(), FrameOffset(page)}));
        if (start && *start != tail_page_) return Damage();
      }
      past_commit = state != FrameState::kBadHeader && wal::EndsCommit(frame);
      torn_end = FrameOffset(page) + frame.size();
    }
    return torn_end - end();
  }

 private:
  SegmentReader(std::unique_ptr<ReadableFile> file, uint64_t salt)
      : file_(std::move(file)), salt_(salt) {}

  // Reads as much of a frame as the file has into `frames_`, from `at` on.
  absl::StatusOr<std::string_view> ReadFrame(uint32_t page, size_t at) {
    const uint64_t bytes = std::min<uint64_t>(kFrameBytes, file_->size() - FrameOffset(page));
    if (frames_.size() < at + kFrameBytes) frames_.resize(at + kFrameBytes);
    VARVE_RETURN_IF_ERROR(file_->Read(FrameOffset(page), bytes, frames_.data() + at));
    return std::string_view(frames_.data() + at, bytes);
  }

  std::unique_ptr<ReadableFile> file_;
  uint64_t salt_;
  std::vector<char> frames_;
  // The first pages of the last whole commit, and of what follows it.
  uint32_t last_commit_page_ = 1;
  uint32_t tail_page_ = 1;
  // The last frame that VisitCommits() looked at.
  uint32_t page_ = 1;
  FrameState state_ = FrameState::kForeign;
};

// If a sync failed, the kernel may hold pages that it never wrote and no longer counts as dirty.
// Only the last commit can be in that state, and writing it again makes the next sync cover it.
absl::Status RewriteLastCommit(const SegmentReader& segment, WritableFile& file) {
  std::string frame;
  for (uint64_t at = segment.last_commit_offset(); at < segment.end(); at += kFrameBytes) {
    VARVE_RETURN_IF_ERROR(segment.file().Read(at, kFrameBytes, frame));
    VARVE_RETURN_IF_ERROR(file.Write(at, frame));
  }
  return absl::OkStatus();
}

}  // namespace

std::string WalSegmentPath(std::string_view directory, uint32_t number) {
  return fmt::format("{}/{}", directory, SegmentName(number));
}

absl::StatusOr<std::vector<uint32_t>> ListWalSegments(FileSystem& fs,
                                                      const std::string& directory) {
  const absl::StatusOr<std::vector<DirectoryEntry>> entries = fs.List(directory);
  std::vector<uint32_t> numbers;
  if (absl::IsNotFound(entries.status())) return numbers;
  VARVE_RETURN_IF_ERROR(entries.status());
  for (const DirectoryEntry& entry : *entries) {
    const std::string& name = entry.name;
    if (!name.starts_with(kNamePrefix)) continue;
    uint32_t number = 0;
    std::from_chars(name.data() + kNamePrefix.size(), name.data() + name.size(), number);
    if (name == SegmentName(number)) numbers.push_back(number);
  }
  std::ranges::sort(numbers);
  return numbers;
}

absl::Status ReadWalSegment(FileSystem& fs, const std::string& directory, uint32_t number,
                            uint64_t database_id, const WalVisitor& visitor) {
  VARVE_ASSIGN_OR_RETURN(auto segment, SegmentReader::Open(fs, directory, number, database_id));
  VARVE_RETURN_IF_ERROR(segment.VisitCommits(visitor));
  return segment.end() == segment.file().size() ? absl::OkStatus() : segment.Damage();
}

absl::Status ReadWalPages(FileSystem& fs, const std::string& directory, uint32_t number,
                          uint64_t database_id, std::span<const WalPages> ranges,
                          const WalCommitVisitor& visitor) {
  VARVE_ASSIGN_OR_RETURN(auto segment, SegmentReader::Open(fs, directory, number, database_id));
  const auto visit = [&](ShardId shard, Sequence sequence, std::string_view bytes) {
    return visitor(segment.commit(), shard, sequence, bytes);
  };
  for (const WalPages& range : ranges) {
    segment.Seek(range.begin);
    VARVE_RETURN_IF_ERROR(segment.VisitCommits(visit, range.end));
    if (segment.end() != FrameOffset(range.end)) return segment.Damage();
  }
  return absl::OkStatus();
}

absl::StatusOr<WalEnd> ScanWalFile(std::unique_ptr<ReadableFile> file,
                                   const WalCommitVisitor& visitor) {
  VARVE_ASSIGN_OR_RETURN(auto segment, SegmentReader::Open(std::move(file), std::nullopt));
  VARVE_RETURN_IF_ERROR(
      segment.VisitCommits([&](ShardId shard, Sequence sequence, std::string_view bytes) {
        return visitor(segment.commit(), shard, sequence, bytes);
      }));
  VARVE_ASSIGN_OR_RETURN(const uint64_t torn_bytes, segment.MeasureTornTail());
  return WalEnd{segment.end(), torn_bytes};
}

absl::StatusOr<uint64_t> RepairWalTail(FileSystem& fs, const std::string& directory,
                                       uint32_t number, uint64_t database_id) {
  VARVE_ASSIGN_OR_RETURN(auto segment, SegmentReader::Open(fs, directory, number, database_id));
  VARVE_RETURN_IF_ERROR(
      segment.VisitCommits([](ShardId, Sequence, std::string_view) { return absl::OkStatus(); }));
  VARVE_ASSIGN_OR_RETURN(const uint64_t torn_bytes, segment.MeasureTornTail());

  VARVE_ASSIGN_OR_RETURN(const auto file,
                         fs.OpenForWriting(segment.file().path(), WriteMode::kKeepContents));
  VARVE_RETURN_IF_ERROR(file->Truncate(segment.end()));
  VARVE_RETURN_IF_ERROR(RewriteLastCommit(segment, *file));
  VARVE_RETURN_IF_ERROR(file->Sync());
  VARVE_RETURN_IF_ERROR(fs.SyncDirectory(directory));
  return torn_bytes;
}

}  // namespace varve
