// TsFile's column encodings. Paged tables use them too. All functions are thread-safe.

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/column.h"

namespace varve::tsfile {

// The numbers are stored in files. REGULAR is read but never written.
enum class Encoding : uint8_t { kPlain = 0, kRle = 2, kTs2Diff = 4, kGorilla = 6, kRegular = 7 };

std::optional<Encoding> EncodingFromCode(uint16_t code);

// A few bytes can encode any number of values, so the decoders refuse a count above this.
inline constexpr size_t kMaxDecodedValues = size_t{1} << 24;

// Appends the values of `column`, which must not be empty, in the smallest encoding that keeps
// every bit and that Apache's reader reads exactly. Neither the count nor the rows are stored.
Encoding EncodeValues(const Column& column, std::string& out);

// Appends `count` words of the column's type, and leaves its `rows` alone. Returns false, with
// the column as it was, if `bytes` is malformed, too short or too long.
[[nodiscard]] bool DecodeValues(Encoding encoding, std::string_view bytes, size_t count,
                                Column& column);

// The same for a time column, which is always TS_2DIFF. The times may be in any order.
void EncodeTimes(std::span<const int64_t> times, std::string& out);
[[nodiscard]] bool DecodeTimes(std::string_view bytes, size_t count, std::vector<int64_t>& times);

}  // namespace varve::tsfile
