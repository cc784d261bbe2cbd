// The bytes of a WAL segment: its header and frames. See docs/formats/wal.md.

#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "storage/format/turdb/page.h"

namespace varve::wal {

inline constexpr size_t kHeaderBytes = 32;
inline constexpr size_t kFrameHeaderBytes = 24;
inline constexpr size_t kFrameBytes = kFrameHeaderBytes + turdb::kPageBytes;

// Of the frame that holds `page`. The first page is 1.
constexpr uint64_t FrameOffset(uint32_t page) {
  return kHeaderBytes + (uint64_t{page} - 1) * kFrameBytes;
}

struct Header {
  uint64_t database_id = 0;
  uint32_t segment = 0;
  // Tells this segment's frames from those left in a recycled file. Half of it is the header's CRC.
  uint64_t salt = 0;
};

bool HasMagic(std::string_view head);
// What `bytes`, which has kHeaderBytes, claims.
Header UncheckedHeader(std::string_view bytes);

// A header with a new salt.
Header NewHeader(uint64_t database_id, uint32_t segment);
std::string EncodeHeader(const Header& header);
// `bytes` has kHeaderBytes. Fails unless they are the header of that segment of that database.
absl::StatusOr<Header> DecodeHeader(std::string_view bytes, uint64_t database_id, uint32_t segment,
                                    std::string_view path);

// Each state is a step further than the one before.
enum class FrameState : uint8_t {
  // Unused or stale space, for all that can be told.
  kForeign,
  // It has the salt, but its header is cut short or wrong.
  kBadHeader,
  kBadPage,
  kValid,
};

// `frame` is what the file holds in the place of `page`: kFrameBytes, or less at its end.
FrameState CheckFrame(std::string_view frame, uint32_t page, uint64_t salt);
// For a frame that is kBadPage or kValid.
bool EndsCommit(std::string_view frame);

// Fills in the header of a frame whose page is complete.
void WriteFrameHeader(char* frame, uint32_t page, uint64_t salt);
// Makes a frame that has its header the last of a commit.
void MarkEndOfCommit(char* frame);

}  // namespace varve::wal
