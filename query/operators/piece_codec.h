// Pieces as bytes, for the way from a node to a coordinator and for temporary files. The bytes
// travel in chunks, each of which holds whole records. A piece is one record, followed by one for
// each part of its states that had been spilled.

#pragma once

#include <functional>
#include <span>
#include <string>

#include "query/operators/result_stream.h"

namespace varve {

// Appends the records to `chunk`, and calls `after_record` after each, which may empty it.
absl::Status EncodePiece(ResultPiece& piece, std::string& chunk,
                         const std::function<absl::Status()>& after_record);

// The record of a piece that has no states.
void EncodeRows(std::string_view key, std::string_view tags, const Block& rows, ByteWriter& out);
// Bad input fails the reader.
void DecodeRows(ByteReader& in, ResultPiece& piece);

// Replaces its argument with the next chunk, or returns false if there is none.
using ReceiveChunk = std::function<absl::StatusOr<bool>(std::string&)>;

// Each piece has the states of `calls`. After the end it may be read again, if more chunks have
// come.
StreamPtr DecodePieces(std::vector<AggregateCall> calls, SpillSpace& spill, ReceiveChunk receive);

}  // namespace varve
