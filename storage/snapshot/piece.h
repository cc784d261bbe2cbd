// The pieces that a snapshot travels in. See docs/formats/snapshot.md.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace varve::snapshot {

// A body is full once it has this much.
inline constexpr size_t kBodyBytes = size_t{256} << 10;

// The numbers are stored.
enum class PieceKind : uint8_t {
  kState = 0,
  kRequests = 1,
  kDevices = 2,
  kFile = 3,
  kBytes = 4,
  kEnd = 5,
  kUpkeep = 6,
};

struct Piece {
  // Random, and the same in all of a snapshot's pieces.
  uint64_t snapshot = 0;
  // Counts from 0.
  uint64_t index = 0;
  PieceKind kind = PieceKind::kState;
  std::string_view body;

  std::string Encode() const;
  // The body points into `bytes`.
  static absl::StatusOr<Piece> Decode(std::string_view bytes);
};

}  // namespace varve::snapshot
