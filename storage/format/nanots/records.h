// The container: a header, and then records with checksums.

#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/system/file_system.h"
#include "storage/format/nanots/format.h"

namespace varve::nanots {

struct Header {
  Dialect dialect = Dialect::kHead;
  uint64_t footer_offset = 0;

  uint64_t size() const { return dialect == Dialect::kHead ? kLongHeaderBytes : kShortHeaderBytes; }
};

struct Record {
  uint64_t offset = 0;
  RecordType type{};
  // Good during the call that is given it.
  std::string_view payload;
};

absl::StatusOr<Header> ReadHeader(const ReadableFile& file);
std::string EncodeHeader(Dialect dialect);

// Visits every record, having checked its checksum, and returns the offset after the last. What
// lies beyond that is a torn tail: part of a record, or zeros.
absl::StatusOr<uint64_t> WalkRecords(const ReadableFile& file, const Header& header,
                                     const std::function<absl::Status(const Record&)>& visit);

std::string EncodeRecord(RecordType type, std::string_view payload);

}  // namespace varve::nanots
