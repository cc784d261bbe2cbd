#include "storage/table/paged_block.h"

#include <snappy.h>

#include <utility>

#include "storage/format/tsfile/encodings/encoding.h"
#include "storage/table/block_cursor.h"

namespace varve {
namespace {

// Added to a column's encoding byte if Snappy was applied to its values.
constexpr uint8_t kSnappy = 0x80;

void EncodeColumn(const Column& column, size_t rows, std::string& scratch, ByteWriter& out) {
  if (column.size() != rows) {
    std::vector<int64_t> listed(column.size());
    for (size_t i = 0; i < column.size(); ++i) listed[i] = column.RowOf(i);
    scratch.clear();
    tsfile::EncodeTimes(listed, scratch);
    out.Sized(scratch);
  }
  scratch.clear();
  const tsfile::Encoding encoding = tsfile::EncodeValues(column, scratch);
  // Snappy finds little in bit-packed values.
  if (encoding == tsfile::Encoding::kPlain) {
    std::string compressed;
    if (snappy::Compress(scratch.data(), scratch.size(), &compressed) < scratch.size()) {
      out.Byte(Raw(encoding) | kSnappy);
      return out.Bytes(compressed);
    }
  }
  out.Byte(Raw(encoding));
  out.Bytes(scratch);
}

bool DecodeColumn(std::string_view bytes, size_t count, size_t rows, Column& column) {
  ByteReader in(bytes);
  if (count != rows) {
    std::vector<int64_t> listed;
    if (!tsfile::DecodeTimes(in.Sized(), count, listed)) return false;
    int64_t previous = -1;
    for (const int64_t row : listed) {
      if (row <= previous || std::cmp_greater_equal(row, rows)) return false;
      column.rows.push_back(static_cast<uint32_t>(previous = row));
    }
  }
  const uint8_t code = in.Byte();
  std::string_view values = in.Rest();
  std::string plain;
  if ((code & kSnappy) != 0) {
    if (!snappy::IsValidCompressedBuffer(values.data(), values.size()) ||
        !snappy::Uncompress(values.data(), values.size(), &plain)) {
      return false;
    }
    values = plain;
  }
  return in.ok() && tsfile::DecodeValues(static_cast<tsfile::Encoding>(code & ~kSnappy), values,
                                         count, column);
}

}  // namespace

tsfile::TimeUnit EncodePagedBlock(const Block& block, BlockDirectory& directory,
                                  std::string& data) {
  const tsfile::TimeUnit unit = tsfile::CoarsestUnit(block.times);
  std::vector<int64_t> times = block.times;
  tsfile::ScaleDown(times, unit);
  std::string scratch;
  tsfile::EncodeTimes(times, scratch);

  data.clear();
  ByteWriter out(data);
  out.Varint(block.size());
  WriteTimeUnit(unit, out);
  out.Sized(scratch);
  for (size_t i = 0; i < block.columns.size(); ++i) {
    const size_t start = data.size();
    EncodeColumn(block.columns[i], block.size(), scratch, out);
    directory.columns[i].location.size = static_cast<uint32_t>(data.size() - start);
  }
  return unit;
}

bool DecodePagedBlock(std::string_view data, const BlockDirectory& directory,
                      std::span<const Field> fields, std::span<const uint32_t> wanted,
                      uint32_t count, Block& out) {
  ByteReader in(data);
  const uint64_t rows = in.Varint();
  const tsfile::TimeUnit unit = ReadTimeUnit(in);
  out.times.clear();
  if (rows > kMaxBlockRows || !tsfile::DecodeTimes(in.Sized(), rows, out.times)) return false;
  tsfile::ScaleUp(out.times, unit);

  size_t columns = 0;
  for (const DirectoryColumn& stored : directory.columns) {
    const std::string_view bytes = in.Bytes(stored.location.size);
    if (wanted[stored.field] >= count) continue;
    Column& column = ReuseColumn(out, columns++, wanted[stored.field], fields[stored.field].type);
    if (!DecodeColumn(bytes, stored.summary.count, rows, column)) return false;
  }
  FinishColumns(out, columns);
  return in.done();
}

}  // namespace varve
