#include "storage/inspection/file_kind.h"

#include <algorithm>
#include <array>

#include "common/base/status.h"
#include "storage/format/nanots/reader.h"
#include "storage/format/sst/sst_format.h"
#include "storage/format/tsfile/files/mods.h"
#include "storage/format/tsfile/files/reader.h"
#include "storage/format/tsfile/files/resource.h"
#include "storage/format/turdb/file_header.h"
#include "storage/format/turdb/hnsw_header.h"
#include "storage/format/turdb/meta_file.h"
#include "storage/inspection/tree_file.h"
#include "storage/wal/wal_format.h"

namespace varve {
namespace {

class BorrowedFile final : public ReadableFile {
 public:
  explicit BorrowedFile(const ReadableFile& file) : file_(file) {}

  const std::string& path() const override { return file_.path(); }
  uint64_t size() const override { return file_.size(); }

 private:
  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override {
    return file_.Read(offset, length, out);
  }

  const ReadableFile& file_;
};

}  // namespace

FileKind KindOfFile(std::string_view head, std::string_view path) {
  using enum FileKind;
  // A CSV's first column may be called TsFile too.
  if (tsfile::HasMagic(head) && head.substr(0, 8).find_first_of(",;\t ") == head.npos)
    return kTsFile;
  if (nanots::HasMagic(head)) return kNanoTs;
  if (sst::HasMagic(head)) return kSst;
  if (wal::HasMagic(head)) return kWal;
  if (turdb::HasMetaMagic(head)) return kMeta;
  if (turdb::HasHnswMagic(head)) return kSimilarityIndex;
  if (const auto kind = turdb::KindOf(head)) {
    return kind == turdb::FileKind::kTable ? kPagedTable : kIndex;
  }
  const FileKind named = KindByName(path);
  return named == kResource || named == kMods ? named : kUnknown;
}

absl::StatusOr<FileKind> KindOfFile(const ReadableFile& file) {
  std::string head;
  VARVE_RETURN_IF_ERROR(file.Read(0, std::min<uint64_t>(file.size(), kKindBytes), head));
  return KindOfFile(head, file.path());
}

std::string_view WithoutGzipSuffix(std::string_view path) {
  if (path.ends_with(kGzipSuffix)) path.remove_suffix(kGzipSuffix.size());
  return path;
}

FileKind KindByName(std::string_view path) {
  using enum FileKind;
  path = WithoutGzipSuffix(path);
  constexpr std::pair<std::string_view, FileKind> kEndings[] = {
      {".tsfile", kTsFile},
      {".ntt", kNanoTs},
      {".tbd", kPagedTable},
      {".sst", kSst},
      {".idx", kIndex},
      {".hnsw", kSimilarityIndex},
      {"turdb.meta", kMeta},
      {tsfile::kResourceSuffix, kResource},
      {tsfile::kModsSuffix, kMods}};
  for (const auto& [ending, kind] : kEndings) {
    if (path.ends_with(ending)) return kind;
  }
  const std::string_view name = path.substr(path.rfind('/') + 1);
  const bool numbered = name.size() > 4 && name.find_last_not_of("0123456789") == 3;
  return name.starts_with("wal.") && numbered ? kWal : kUnknown;
}

std::string_view KindName(FileKind kind) {
  constexpr std::array<std::string_view, 11> kNames = {
      "unknown file",   "TsFile",          "NanoTS file",     "paged table",
      "SST file",       "TsFile index",    "WAL segment",     "TurDB meta",
      "IoTDB resource", "IoTDB deletions", "similarity index"};
  return kNames[static_cast<size_t>(kind)];
}

absl::StatusOr<std::unique_ptr<PointFile>> OpenPoints(const ReadableFile& file) {
  VARVE_ASSIGN_OR_RETURN(const FileKind kind, KindOfFile(file));
  if (kind == FileKind::kTsFile) return tsfile::Open(file);
  if (kind == FileKind::kNanoTs) return nanots::Open(file);
  if (kind == FileKind::kPagedTable) return OpenPagedTable(file);
  if (kind == FileKind::kUnknown) {
    return Damaged(file.path(), 0, "it has the magic number of no format that Varve reads");
  }
  return absl::InvalidArgumentError(
      fmt::format("{}: this {} holds no points; {}", file.path(), KindName(kind),
                  kind == FileKind::kWal || kind == FileKind::kMeta || kind == FileKind::kSst
                      ? "try `varve inspect`"
                      : "give the .tsfile beside it"));
}

std::unique_ptr<ReadableFile> Borrow(const ReadableFile& file) {
  return std::make_unique<BorrowedFile>(file);
}

}  // namespace varve
