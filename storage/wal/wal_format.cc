#include "storage/wal/wal_format.h"

#include "common/base/bytes.h"
#include "common/base/crc32.h"
#include "common/base/status.h"
#include "common/model/ids.h"

namespace varve::wal {
namespace {

using turdb::kPageBytes;

// The segment header.
constexpr uint32_t kMagic = 0x57414C31;
constexpr uint32_t kVersion = 1;
constexpr size_t kVersionAt = 4;
constexpr size_t kDatabaseIdAt = 8;
constexpr size_t kPageSizeAt = 16;
constexpr size_t kCheckpointAt = 20;
constexpr size_t kSaltAt = 24;
// The salt's high half, which covers all that is before it.
constexpr size_t kHeaderChecksumAt = 28;

// The frame header.
constexpr size_t kPageNumberAt = 0;
constexpr size_t kPagesAfterCommitAt = 4;
constexpr size_t kFrameSaltAt = 8;
constexpr size_t kFrameChecksumAt = 16;
constexpr size_t kDataChecksumAt = 20;

uint32_t HeaderChecksum(std::string_view header) {
  return Crc32(header.substr(0, kHeaderChecksumAt));
}

bool MatchesChecksum(std::string_view header) {
  return LoadLittle<uint32_t>(header.data() + kHeaderChecksumAt) == HeaderChecksum(header);
}

uint32_t FrameChecksum(const char* frame) {
  return Crc32({frame + kDataChecksumAt, sizeof(uint32_t)}, Crc32({frame, kFrameChecksumAt}));
}

uint32_t DataChecksum(const char* frame) { return Crc32({frame + kFrameHeaderBytes, kPageBytes}); }

}  // namespace

bool HasMagic(std::string_view head) {
  const auto magic = ByteReader(head).Little<uint32_t>();
  // Text that happens to start alike has no zero in the top byte of the version.
  return (magic == kMagic || ByteSwap(magic) == kMagic) && head.find('\0') < kDatabaseIdAt;
}

Header UncheckedHeader(std::string_view bytes) {
  return {.database_id = LoadLittle<uint64_t>(bytes.data() + kDatabaseIdAt),
          .segment = LoadLittle<uint32_t>(bytes.data() + kCheckpointAt),
          .salt = LoadLittle<uint64_t>(bytes.data() + kSaltAt)};
}

Header NewHeader(uint64_t database_id, uint32_t segment) {
  Header header{database_id, segment, static_cast<uint32_t>(RandomId())};
  header.salt |= uint64_t{HeaderChecksum(EncodeHeader(header))} << 32;
  return header;
}

std::string EncodeHeader(const Header& header) {
  std::string bytes(kHeaderBytes, '\0');
  StoreLittle(bytes.data(), kMagic);
  StoreLittle(bytes.data() + kVersionAt, kVersion);
  StoreLittle(bytes.data() + kDatabaseIdAt, header.database_id);
  StoreLittle<uint32_t>(bytes.data() + kPageSizeAt, kPageBytes);
  StoreLittle(bytes.data() + kCheckpointAt, header.segment);
  StoreLittle(bytes.data() + kSaltAt, header.salt);
  return bytes;
}

absl::StatusOr<Header> DecodeHeader(std::string_view bytes, uint64_t database_id, uint32_t segment,
                                    std::string_view path) {
  // The magic may be in either byte order, and the checksum is of the one that we write.
  std::string in(bytes);
  if (LoadBig<uint32_t>(in.data()) == kMagic) StoreLittle(in.data(), kMagic);
  if (LoadLittle<uint32_t>(in.data()) != kMagic) return Damaged(path, 0, "this is not a WAL file");

  // A later version may check its header in another way, but a flipped bit is not a later version.
  const auto version = LoadLittle<uint32_t>(in.data() + kVersionAt);
  StoreLittle(in.data() + kVersionAt, kVersion);
  const bool rest_is_sound = MatchesChecksum(in);
  if (!rest_is_sound && version > kVersion) return NewerVersion(path, version, kVersion);
  if (!rest_is_sound) return Damaged(path, 0, "the header does not match its checksum");
  if (version != kVersion) {
    return Damaged(path, kVersionAt,
                   fmt::format("the version is {}, in a header of version {}", version, kVersion));
  }

  const Header header = UncheckedHeader(in);
  if (header.database_id != database_id) {
    return absl::FailedPreconditionError(
        fmt::format("{} belongs to another data directory: its database ID is {:x}, not {:x}", path,
                    header.database_id, database_id));
  }
  if (LoadLittle<uint32_t>(in.data() + kPageSizeAt) != kPageBytes) {
    return Damaged(path, kPageSizeAt, fmt::format("the page size is not {}", kPageBytes));
  }
  if (header.segment != segment) {
    return Damaged(path, kCheckpointAt, fmt::format("this is segment {}", header.segment));
  }
  return header;
}

FrameState CheckFrame(std::string_view frame, uint32_t page, uint64_t salt) {
  const char* const in = frame.data();
  if (frame.size() < kFrameChecksumAt || LoadLittle<uint64_t>(in + kFrameSaltAt) != salt) {
    return FrameState::kForeign;
  }
  if (frame.size() < kFrameHeaderBytes || LoadLittle<uint32_t>(in + kPageNumberAt) != page ||
      LoadLittle<uint32_t>(in + kFrameChecksumAt) != FrameChecksum(in)) {
    return FrameState::kBadHeader;
  }
  if (frame.size() < kFrameBytes ||
      LoadLittle<uint32_t>(in + kDataChecksumAt) != DataChecksum(in)) {
    return FrameState::kBadPage;
  }
  return FrameState::kValid;
}

bool EndsCommit(std::string_view frame) {
  return LoadLittle<uint32_t>(frame.data() + kPagesAfterCommitAt) != 0;
}

void WriteFrameHeader(char* frame, uint32_t page, uint64_t salt) {
  StoreLittle(frame + kPageNumberAt, page);
  StoreLittle<uint32_t>(frame + kPagesAfterCommitAt, 0);
  StoreLittle(frame + kFrameSaltAt, salt);
  StoreLittle(frame + kDataChecksumAt, DataChecksum(frame));
  StoreLittle(frame + kFrameChecksumAt, FrameChecksum(frame));
}

void MarkEndOfCommit(char* frame) {
  StoreLittle(frame + kPagesAfterCommitAt, LoadLittle<uint32_t>(frame + kPageNumberAt));
  StoreLittle(frame + kFrameChecksumAt, FrameChecksum(frame));
}

}  // namespace varve::wal
