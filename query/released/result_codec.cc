#include "query/released/result_codec.h"

#include "common/base/status.h"
#include "common/model/packed.h"

namespace varve {
namespace {

constexpr uint8_t kReleasedPieceVersion = 1;

}  // namespace

void EncodeReleasedPiece(const ResultPiece& piece, std::span<const Field> fields, ByteWriter& out) {
  out.Byte(kReleasedPieceVersion);
  out.Sized(piece.key);
  out.Sized(piece.tags);
  out.Varint(piece.rows.size());
  PackTimes(piece.rows.times, out);
  out.Varint(piece.rows.columns.size());
  for (const Column& column : piece.rows.columns) {
    out.Varint(column.field);
    PackColumn(column, 0, piece.rows.size(), out);
  }
  out.Varint(piece.statistics.size());
  for (size_t i = 0; i < piece.statistics.size(); ++i) {
    piece.statistics[i].Encode(fields[i % fields.size()].type, piece.rows.times[i / fields.size()],
                               out);
  }
}

absl::StatusOr<ResultPiece> DecodeReleasedPiece(std::span<const Field> fields, ByteReader& in) {
  const uint8_t version = in.Byte();
  if (version > kReleasedPieceVersion)
    return NewerVersion("a node's query result", version, kReleasedPieceVersion);
  ResultPiece piece;
  piece.key = in.Sized();
  piece.tags = in.Sized();
  const size_t rows = in.Count();
  UnpackTimes(in, rows, piece.rows.times);
  for (size_t i = in.Count(), least = 0; i > 0 && in.ok(); --i) {
    const uint64_t field = in.Varint();
    if (field < least || field >= fields.size()) in.Fail();
    if (!in.ok()) break;
    UnpackColumn(in, rows, piece.rows.ColumnFor(static_cast<uint32_t>(field), fields[field].type));
    least = field + 1;
  }
  const size_t summaries = in.Count();
  if (summaries != 0 && summaries != rows * fields.size()) in.Fail();
  for (size_t i = 0; i < summaries && in.ok(); ++i) {
    piece.statistics.push_back(
        Summary::Decode(fields[i % fields.size()].type, piece.rows.times[i / fields.size()], in));
  }
  if (in.ok()) return piece;
  return absl::InternalError(
      fmt::format("a node's query result is malformed at byte {}", in.position()));
}

}  // namespace varve
