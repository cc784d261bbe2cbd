// The pieces of a result in release 0.1.0's node protocol. Both sides know the query's fields.

#pragma once

#include <span>

#include "common/base/bytes.h"
#include "query/operators/result_stream.h"

namespace varve {

void EncodeReleasedPiece(const ResultPiece& piece, std::span<const Field> fields, ByteWriter& out);

absl::StatusOr<ResultPiece> DecodeReleasedPiece(std::span<const Field> fields, ByteReader& in);

}  // namespace varve
