#include "storage/format/nanots/records.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve::nanots {
namespace {

constexpr uint8_t kFileVersion = 1;
constexpr uint8_t kLiteralFileVersion = 2;
constexpr uint64_t kFrameBytes = kRecordHeaderBytes + kChecksumBytes;
constexpr uint64_t kReadAheadBytes = uint64_t{256} << 10;

// The size of the record that `bytes` starts with, by its header.
uint64_t RecordSize(std::string_view bytes) {
  return kFrameBytes + LoadLittle<uint32_t>(bytes.data() + 1);
}

bool MatchesChecksum(std::string_view record) {
  record.remove_suffix(kChecksumBytes);
  return Checksum(record) == LoadLittle<uint32_t>(record.end());
}

// Reads forwards in large pieces.
class ReadAhead {
 public:
  explicit ReadAhead(const ReadableFile& file) : file_(file) {}

  // As much of the range as the file has. Invalidates the last result.
  absl::StatusOr<std::string_view> At(uint64_t offset, uint64_t size) {
    size = std::min(size, file_.size() - offset);
    if (offset + size > start_ + bytes_.size()) {
      const uint64_t ahead = std::min(kReadAheadBytes, file_.size() - offset);
      VARVE_RETURN_IF_ERROR(file_.Read(start_ = offset, std::max(size, ahead), bytes_));
    }
    return std::string_view(bytes_).substr(offset - start_, size);
  }

 private:
  const ReadableFile& file_;
  uint64_t start_ = 0;
  std::string bytes_;
};

// A damaged length can make a record in the middle look torn. The file then still ends in a whole
// record, which no torn file does.
bool EndsInRecord(std::string_view rest) {
  // A crafted file could offer one candidate for every few bytes.
  int candidates = 8;
  for (size_t at = 1; at + kFrameBytes <= rest.size() && candidates > 0; ++at) {
    const std::string_view record = rest.substr(at);
    if (RecordSize(record) != record.size()) continue;
    if (MatchesChecksum(record)) return true;
    --candidates;
  }
  return false;
}

absl::StatusOr<bool> IsZeroFrom(const ReadableFile& file, ReadAhead& ahead, uint64_t offset) {
  // Disks lose the last few blocks of a file, not gigabytes.
  if (file.size() - offset > kMaxPayloadBytes) return false;
  VARVE_ASSIGN_OR_RETURN(const std::string_view rest, ahead.At(offset, kMaxPayloadBytes));
  return rest.find_first_not_of('\0') == std::string_view::npos;
}

}  // namespace

absl::StatusOr<Header> ReadHeader(const ReadableFile& file) {
  std::string bytes;
  VARVE_RETURN_IF_ERROR(file.Read(0, kShortHeaderBytes, bytes));
  if (!bytes.starts_with(kMagic)) return Damaged(file.path(), 0, "this is not a NanoTS file");
  const auto version = static_cast<uint8_t>(bytes.back());
  if (version == kLiteralFileVersion) return Header{Dialect::kLiteral};
  if (version != kFileVersion) {
    return absl::UnimplementedError(fmt::format(
        "{}: this NanoTS file has version {} at offset {}, but only 1 and 2 can be read",
        file.path(), version, kMagic.size()));
  }
  // The header is short if a record follows it.
  if (file.size() == kShortHeaderBytes) return Header{Dialect::kSpec};
  VARVE_RETURN_IF_ERROR(file.Read(kShortHeaderBytes, sizeof(uint64_t), bytes));
  const Header head{Dialect::kHead, LoadLittle<uint64_t>(bytes.data())};
  const uint64_t size = RecordSize(bytes);
  if (size > std::min(file.size() - kShortHeaderBytes, kMaxPayloadBytes)) return head;
  VARVE_RETURN_IF_ERROR(file.Read(kShortHeaderBytes, size, bytes));
  return MatchesChecksum(bytes) ? Header{Dialect::kSpec} : head;
}

std::string EncodeHeader(Dialect dialect) {
  std::string bytes(kMagic);
  bytes += static_cast<char>(dialect == Dialect::kLiteral ? kLiteralFileVersion : kFileVersion);
  bytes.resize(Header{dialect}.size());
  return bytes;
}

absl::StatusOr<uint64_t> WalkRecords(const ReadableFile& file, const Header& header,
                                     const std::function<absl::Status(const Record&)>& visit) {
  ReadAhead ahead(file);
  for (uint64_t offset = header.size();;) {
    VARVE_ASSIGN_OR_RETURN(std::string_view bytes, ahead.At(offset, kRecordHeaderBytes));
    if (bytes.size() < kRecordHeaderBytes) return offset;
    const uint64_t size = RecordSize(bytes);
    if (size > kFrameBytes + kMaxPayloadBytes) {
      return Damaged(file.path(), offset,
                     fmt::format("a record of {} bytes is over NanoTS's limit of 64 MiB", size));
    }
    VARVE_ASSIGN_OR_RETURN(bytes, ahead.At(offset, size));
    if (bytes.size() < size) {
      if (!EndsInRecord(bytes)) return offset;
      return Damaged(file.path(), offset, "a record's length runs past the records after it");
    }
    if (!MatchesChecksum(bytes)) {
      VARVE_ASSIGN_OR_RETURN(const bool zeros, IsZeroFrom(file, ahead, offset));
      if (zeros) return offset;
      return Damaged(file.path(), offset, "a record does not match its checksum");
    }
    VARVE_RETURN_IF_ERROR(visit({offset, static_cast<RecordType>(bytes[0]),
                                 bytes.substr(kRecordHeaderBytes, size - kFrameBytes)}));
    offset += size;
  }
}

std::string EncodeRecord(RecordType type, std::string_view payload) {
  std::string bytes;
  ByteWriter out(bytes);
  out.Little(type);
  out.Little(static_cast<uint32_t>(payload.size()));
  out.Bytes(payload);
  out.Little(Checksum(bytes));
  return bytes;
}

}  // namespace varve::nanots
