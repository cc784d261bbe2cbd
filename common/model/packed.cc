#include "common/model/packed.h"

#include <algorithm>
#include <functional>

namespace varve {
namespace {

// Calls `action` with a value of the unsigned type of that many bytes.
template <typename Action>
void WithWidth(size_t width, Action action) {
  if (width == 1) return action(uint8_t{});
  if (width == 2) return action(uint16_t{});
  if (width == 4) return action(uint32_t{});
  return action(uint64_t{});
}

template <typename T>
void Pack(std::span<const T> values, ByteWriter& out) {
  auto least = static_cast<int64_t>(values.empty() ? 0 : values[0]);
  int64_t greatest = least;
  for (const T value : values) {
    least = std::min(least, static_cast<int64_t>(value));
    greatest = std::max(greatest, static_cast<int64_t>(value));
  }
  const auto base = static_cast<uint64_t>(least);
  const size_t bits = std::bit_width(static_cast<uint64_t>(greatest) - base);
  const size_t width = std::bit_ceil((bits + 7) / 8);
  out.SignedVarint(least);
  out.Byte(static_cast<uint8_t>(width));
  char* __restrict const bytes = out.Extend(values.size() * width);
  WithWidth(width, [=]<typename Narrow>(Narrow) {
    for (size_t i = 0; i < values.size(); ++i) {
      StoreLittle(bytes + i * sizeof(Narrow),
                  static_cast<Narrow>(static_cast<uint64_t>(values[i]) - base));
    }
  });
}

template <typename T>
void Unpack(ByteReader& in, size_t count, std::vector<T>& values) {
  const auto base = static_cast<uint64_t>(in.SignedVarint());
  const size_t width = in.Byte();
  if (!std::has_single_bit(width) || width > 8 || count > in.remaining()) in.Fail();
  const char* const bytes = in.Bytes(count * width).data();
  if (!in.ok()) return;
  values.resize(count);
  T* __restrict const out = values.data();
  WithWidth(width, [=]<typename Narrow>(Narrow) {
    for (size_t i = 0; i < count; ++i) {
      out[i] = static_cast<T>(base + LoadLittle<Narrow>(bytes + i * sizeof(Narrow)));
    }
  });
}

}  // namespace

void PackTimes(std::span<const int64_t> times, ByteWriter& out) { Pack(times, out); }

void UnpackTimes(ByteReader& in, size_t count, std::vector<int64_t>& times) {
  Unpack(in, count, times);
}

void PackColumn(const Column& column, size_t begin_row, size_t end_row, ByteWriter& out) {
  const size_t first = column.CountBefore(begin_row);
  const size_t count = column.CountBefore(end_row) - first;
  out.Varint(count);
  if (count != end_row - begin_row) {
    std::vector<uint32_t> rows(count);
    for (size_t i = 0; i < count; ++i) {
      rows[i] = static_cast<uint32_t>(column.RowOf(first + i) - begin_row);
    }
    Pack<uint32_t>(rows, out);
  }
  if (column.type != FieldType::kText)
    return Pack(std::span(column.words).subspan(first, count), out);
  for (size_t i = 0; i < count; ++i) out.Sized(column.TextAt(first + i));
}

void UnpackColumn(ByteReader& in, size_t rows, Column& column) {
  const size_t count = in.Count();
  if (count == 0 || count > rows) return in.Fail();
  if (count != rows) {
    Unpack(in, count, column.rows);
    if (!in.ok() || column.rows.back() >= rows ||
        std::ranges::adjacent_find(column.rows, std::greater_equal()) != column.rows.end()) {
      return in.Fail();
    }
  }
  if (column.type != FieldType::kText) return Unpack(in, count, column.words);
  for (size_t i = 0; i < count; ++i) column.words.push_back(column.StoreText(in.Sized()));
}

FieldType ReadFieldType(ByteReader& in) {
  const std::optional<FieldType> type = TypeFromCode(in.Byte());
  if (!type) in.Fail();
  return type.value_or(FieldType::kDouble);
}

}  // namespace varve
