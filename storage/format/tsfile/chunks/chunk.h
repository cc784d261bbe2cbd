// The layout of a chunk: a header, then pages that each hold a time column and a value column.

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/base/bytes.h"
#include "common/model/block.h"
#include "storage/format/tsfile/chunks/statistics.h"
#include "storage/format/tsfile/encodings/encoding.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

struct ChunkHeader {
  // As stored.
  std::string_view field;
  // Of all the pages, with their headers.
  uint32_t page_bytes = 0;
  FieldType type = FieldType::kDouble;
  Compression compression = Compression::kNone;
  Encoding encoding = Encoding::kPlain;
  // Some writers get it wrong.
  uint32_t pages = 1;
};

// The size of a header, from its marker on, without the field's name.
inline constexpr size_t kChunkHeaderBytes = 27;

struct Page {
  uint32_t count = 0;
  // As stored.
  TimeRange times;
  uint32_t uncompressed_bytes = 0;
  std::string_view stored;
  // Set by ReadPage().
  std::string_view statistics;
};

struct PageBody {
  std::string_view times;
  std::string_view values;
};

// Appends a chunk of one page. `header.page_bytes` is ignored and worked out here.
void WriteChunk(const ChunkHeader& header, const Page& page, const Statistics& statistics,
                std::string& out);

// The results of these three point into the bytes that they were read from, or into `buffer`.

// The error says only what is wrong, for the caller to add the file and the offset.
absl::StatusOr<ChunkHeader> ReadChunkHeader(ByteReader& in);

// Fails `in` if it ends before the page does.
Page ReadPage(FieldType type, ByteReader& in);

// Decompresses the page if need be. Nothing if it is damaged.
std::optional<PageBody> OpenPage(const Page& page, Compression compression, std::string& buffer);

}  // namespace varve::tsfile
