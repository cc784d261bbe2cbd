#include "query/operators/piece_codec.h"

#include "common/base/status.h"
#include "common/model/packed.h"

namespace varve {
namespace {

class DecodedStream final : public ResultStream {
 public:
  DecodedStream(std::vector<AggregateCall> calls, SpillSpace& spill, ReceiveChunk receive)
      : calls_(std::move(calls)), spill_(spill), receive_(std::move(receive)) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override {
    VARVE_ASSIGN_OR_RETURN(const bool more, ReachRecord());
    if (!more) return false;
    DecodeRows(in_, piece);
    std::vector<uint64_t> spilled;
    for (const AggregateCall& call : calls_) {
      States& states = *piece.states.emplace_back(call.NewStates(spill_));
      states.Resize(piece.rows.size());
      states.Decode(in_);
      spilled.push_back(in_.Varint());
    }
    for (size_t call = 0; call < calls_.size(); ++call) {
      for (uint64_t part = 0; part < spilled[call] && in_.ok(); ++part) {
        VARVE_RETURN_IF_ERROR(ReachRecord().status());
        piece.states[call]->DecodeSpilled(in_);
      }
      VARVE_RETURN_IF_ERROR(piece.states[call]->status());
    }
    if (in_.ok()) return true;
    return absl::InternalError(
        fmt::format("a part of a query's result is malformed at byte {}", in_.position()));
  }

 private:
  absl::StatusOr<bool> ReachRecord() {
    while (in_.remaining() == 0) {
      VARVE_ASSIGN_OR_RETURN(const bool more, receive_(chunk_));
      if (!more) return false;
      in_ = ByteReader(chunk_);
    }
    return true;
  }

  const std::vector<AggregateCall> calls_;
  SpillSpace& spill_;
  const ReceiveChunk receive_;
  std::string chunk_;
  ByteReader in_{{}};
};

}  // namespace

absl::Status EncodePiece(ResultPiece& piece, std::string& chunk,
                         const std::function<absl::Status()>& after_record) {
  ByteWriter out(chunk);
  EncodeRows(piece.key, piece.tags, piece.rows, out);
  for (const auto& states : piece.states) {
    states->Encode(out);
    out.Varint(states->CountSpilled());
  }
  VARVE_RETURN_IF_ERROR(after_record());
  for (const auto& states : piece.states) {
    for (size_t left = states->CountSpilled(); left > 0; --left) {
      VARVE_RETURN_IF_ERROR(states->EncodeSpilled(out));
      VARVE_RETURN_IF_ERROR(after_record());
    }
  }
  return absl::OkStatus();
}

void EncodeRows(std::string_view key, std::string_view tags, const Block& rows, ByteWriter& out) {
  out.Sized(key);
  out.Sized(tags);
  out.Varint(rows.size());
  if (rows.empty()) return;
  PackTimes(rows.times, out);
  out.Varint(rows.columns.size());
  for (const Column& column : rows.columns) {
    out.Varint(column.field);
    out.Byte(static_cast<uint8_t>(column.type));
    PackColumn(column, 0, rows.size(), out);
  }
}

void DecodeRows(ByteReader& in, ResultPiece& piece) {
  piece.ClearRows();
  piece.key = in.Sized();
  piece.tags = in.Sized();
  const size_t rows = in.Count();
  if (rows == 0) return;
  UnpackTimes(in, rows, piece.rows.times);
  for (size_t i = in.Count(), least = 0; i > 0 && in.ok(); --i) {
    const uint64_t field = in.Varint();
    const FieldType type = ReadFieldType(in);
    if (field < least || field > UINT32_MAX) return in.Fail();
    UnpackColumn(in, rows,
                 piece.rows.columns.emplace_back(Column{static_cast<uint32_t>(field), type}));
    least = field + 1;
  }
}

StreamPtr DecodePieces(std::vector<AggregateCall> calls, SpillSpace& spill, ReceiveChunk receive) {
  return std::make_unique<DecodedStream>(std::move(calls), spill, std::move(receive));
}

}  // namespace varve
