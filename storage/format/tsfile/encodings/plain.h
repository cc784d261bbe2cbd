// PLAIN: big-endian values back to back, and TEXT as blobs.

#pragma once

#include <bit>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "common/model/column.h"

namespace varve::tsfile {

// The bytes of one value; for TEXT, of its length.
constexpr size_t PlainWidth(FieldType type) {
  if (type == FieldType::kBoolean) return 1;
  return type == FieldType::kInt64 || type == FieldType::kDouble ? 8 : 4;
}

// Appends values of any type but TEXT.
void EncodePlain(FieldType type, std::span<const Word> values, std::string& out);
void EncodePlainText(const Column& column, std::string& out);

// Both are false unless `bytes` holds exactly out.size() values. The second stores the text in
// `column`, and its words in `out`.
bool DecodePlain(FieldType type, std::string_view bytes, std::span<Word> out);
bool DecodePlainText(std::string_view bytes, Column& column, std::span<Word> out);

// Changes the byte order of values, or of TEXT's lengths, from `order` to the other. Version 0.8.0
// has them little-endian.
void ReversePlain(FieldType type, std::endian order, std::span<char> bytes);

}  // namespace varve::tsfile
