// Result pieces on the way from a node to a coordinator. Both know the query's fields.

#pragma once

#include <span>

#include "common/base/bytes.h"
#include "query/operators/result_stream.h"

namespace varve {

void EncodePiece(const ResultPiece& piece, std::span<const Field> fields, ByteWriter& out);

absl::StatusOr<ResultPiece> DecodePiece(std::span<const Field> fields, ByteReader& in);

}  // namespace varve
