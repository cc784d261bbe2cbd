// Page 0 of a table (.tbd) or index (.idx) file.

#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "absl/status/statusor.h"

namespace varve::turdb {

inline constexpr size_t kFileHeaderBytes = 128;
inline constexpr size_t kMagicBytes = 16;

struct TableHeader {
  uint64_t table_id = 0;
  uint64_t row_count = 0;
  uint32_t column_count = 0;

  bool operator==(const TableHeader&) const = default;
};

struct IndexHeader {
  uint64_t index_id = 0;
  uint64_t table_id = 0;
  uint32_t key_column_count = 0;

  bool operator==(const IndexHeader&) const = default;
};

// No checksum covers these fields.
using FileHeader = std::variant<TableHeader, IndexHeader>;

enum class FileKind : uint8_t { kTable, kIndex };

// What a file is, from its first kMagicBytes or more.
std::optional<FileKind> KindOf(std::string_view head);

std::string EncodeFirstPage(const FileHeader& header, uint32_t root);

// `page` is all of page 0. Checks the magic, that the root is `last_page`, and that every byte
// without a meaning is zero.
absl::StatusOr<FileHeader> DecodeFirstPage(std::string_view page, FileKind kind, uint32_t last_page,
                                           std::string_view path);

// Damage, unless `bytes`, which start the file, are all zero from `offset` on.
absl::Status CheckZeroFrom(std::string_view bytes, size_t offset, std::string_view path);

}  // namespace varve::turdb
