#include "storage/format/tsfile/chunks/tail.h"

#include <charconv>

#include "common/base/status.h"
#include "common/base/text.h"
#include "storage/format/points/point_file.h"

namespace varve::tsfile {
namespace {

// The number is the version of what Varve adds to the format: its escapes and properties.
constexpr std::string_view kAuthorPrefix = "varve/";
constexpr uint64_t kAuthorVersion = 1;

}  // namespace

absl::StatusOr<std::optional<Tail>> ReadTail(const ReadableFile& file, Version version) {
  const uint64_t head_bytes = HeadOf(version).size();
  const uint64_t frame_bytes = sizeof(uint32_t) + TailMagicOf(version).size();
  if (file.size() < head_bytes + frame_bytes) return std::nullopt;
  const uint64_t size_at = file.size() - frame_bytes;
  Tail tail;
  VARVE_RETURN_IF_ERROR(file.Read(size_at, frame_bytes, tail.bytes));
  if (!tail.bytes.ends_with(TailMagicOf(version))) return std::nullopt;
  const auto size = LoadBig<uint32_t>(tail.bytes.data());
  if (size > size_at - head_bytes) {
    return Damaged(file.path(), size_at, "the metadata's size is more than the file holds");
  }
  tail.offset = size_at - size;
  VARVE_RETURN_IF_ERROR(ReadPart(file, tail.offset, size, tail.bytes));
  return tail;
}

absl::Status WriteTail(std::string metadata, Version version, FileAppender& file) {
  VARVE_RETURN_IF_ERROR(CheckSize("the file's metadata", metadata.size()));
  ByteWriter out(metadata);
  out.Big(static_cast<uint32_t>(metadata.size()));
  out.Bytes(TailMagicOf(version));
  return file.Append(metadata);
}

absl::Status ReadPart(const ReadableFile& file, uint64_t offset, uint64_t size, std::string& out) {
  if (size <= kMaxPartBytes) return file.Read(offset, size, out);
  return Damaged(
      file.path(), offset,
      fmt::format("a part of {} bytes is over the limit of {}", size, FormatBytes(kMaxPartBytes)));
}

absl::Status CheckSize(std::string_view what, size_t size) {
  if (size <= kMaxSize) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("{} takes {} bytes, over TsFile's limit of {}", what, size, kMaxSize));
}

std::string Author() { return fmt::format("{}{}", kAuthorPrefix, kAuthorVersion); }

absl::StatusOr<bool> IsVarve(std::string_view author, std::string_view path) {
  if (!author.starts_with(kAuthorPrefix)) return false;
  author.remove_prefix(kAuthorPrefix.size());
  uint64_t version = 0;
  if (std::from_chars(author.begin(), author.end(), version).ec != std::errc()) return false;
  if (version > kAuthorVersion) return NewerVersion(path, version, kAuthorVersion);
  return true;
}

}  // namespace varve::tsfile
