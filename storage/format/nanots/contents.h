// Which rows a file holds. It takes one walk over all records and ignores the footer, which agrees
// with NanoTS on sound files and also reads those that NanoTS has spoilt for itself.

#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "storage/format/nanots/rows.h"

namespace varve::nanots {

// A record with live rows.
struct Source {
  uint64_t offset = 0;
  uint32_t payload_bytes = 0;
  RecordType type{};
  Extent extent;
};

struct TableContents {
  std::vector<Field> fields;
  // Segments, and then WAL records.
  std::vector<Source> sources;
  // The ranges of sequences that its segments hold, by their first. They do not overlap.
  std::map<uint64_t, uint64_t> flushed;

  // Whether a WAL row is also in a segment.
  bool IsFlushed(uint64_t sequence) const;
};

struct Contents {
  Header header;
  // Of the whole records.
  uint64_t end = 0;
  bool footer_found = false;
  std::map<std::string, TableContents, std::less<>> tables;
};

absl::StatusOr<Contents> ReadContents(const ReadableFile& file);

}  // namespace varve::nanots
