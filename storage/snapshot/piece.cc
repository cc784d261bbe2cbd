#include "storage/snapshot/piece.h"

#include "common/base/crc32.h"
#include "common/base/record.h"

namespace varve::snapshot {
namespace {

constexpr uint8_t kVersion = 1;

}  // namespace

std::string Piece::Encode() const {
  constexpr size_t kMaxFramingBytes = 32;
  std::string bytes = EncodeRecord(kVersion, [&](ByteWriter& out) {
    out.Little(snapshot);
    out.Varint(index);
    out.Little(kind);
  });
  bytes.reserve(body.size() + kMaxFramingBytes);
  bytes.append(body);
  ByteWriter(bytes).Little(Crc32(bytes));
  return bytes;
}

absl::StatusOr<Piece> Piece::Decode(std::string_view bytes) {
  ByteReader whole(bytes);
  const std::string_view checked = whole.Bytes(bytes.size() - sizeof(uint32_t));
  if (whole.Little<uint32_t>() != Crc32(checked) || !whole.done()) {
    return absl::DataLossError("it does not match its checksum");
  }
  Piece piece;
  VARVE_RETURN_IF_ERROR(DecodeRecord("the piece", kVersion, checked, [&](ByteReader& in) {
    piece.snapshot = in.Little<uint64_t>();
    piece.index = in.Varint();
    piece.kind = in.Little<PieceKind>();
    piece.body = in.Rest();
    if (piece.kind > PieceKind::kUpkeep) in.Fail();
  }));
  return piece;
}

}  // namespace varve::snapshot
