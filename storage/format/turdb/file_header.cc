#include "storage/format/turdb/file_header.h"

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/format/turdb/page.h"

namespace varve::turdb {
namespace {

constexpr std::string_view kTableMagic("TurDB Table\0\0\0\0\0", kMagicBytes);
constexpr std::string_view kIndexMagic("TurDB Index\0\0\0\0\0", kMagicBytes);

// Both headers have the magic, two u64 fields, the root and a u32 field, in this order.
constexpr size_t kRootAt = 32;
constexpr size_t kIsUniqueAt = 40;

void WriteFields(const TableHeader& header, uint32_t root, ByteWriter& out) {
  out.Bytes(kTableMagic);
  out.Little(header.table_id);
  out.Little(header.row_count);
  out.Little(root);
  out.Little(header.column_count);
}

void WriteFields(const IndexHeader& header, uint32_t root, ByteWriter& out) {
  out.Bytes(kIndexMagic);
  out.Little(header.index_id);
  out.Little(header.table_id);
  out.Little(root);
  out.Little(header.key_column_count);
  out.Byte(1);  // Keys are unique.
}

}  // namespace

std::optional<FileKind> KindOf(std::string_view head) {
  if (head.starts_with(kTableMagic)) return FileKind::kTable;
  if (head.starts_with(kIndexMagic)) return FileKind::kIndex;
  return std::nullopt;
}

std::string EncodeFirstPage(const FileHeader& header, uint32_t root) {
  std::string page;
  ByteWriter out(page);
  std::visit([&](const auto& fields) { WriteFields(fields, root, out); }, header);
  page.resize(kPageBytes);
  return page;
}

absl::StatusOr<FileHeader> DecodeFirstPage(std::string_view page, FileKind kind, uint32_t last_page,
                                           std::string_view path) {
  const bool is_table = kind == FileKind::kTable;
  if (KindOf(page) != kind) {
    return Damaged(path, 0,
                   fmt::format("this is not a TurDB {} file", is_table ? "table" : "index"));
  }
  ByteReader in(page);
  in.Bytes(kMagicBytes);
  const auto first = in.Little<uint64_t>();
  const auto second = in.Little<uint64_t>();
  const auto root = in.Little<uint32_t>();
  const auto columns = in.Little<uint32_t>();
  if (root != last_page || root == 0) {
    return Damaged(path, kRootAt,
                   fmt::format("the root is page {}, but the last page is {}", root, last_page));
  }
  if (!is_table && in.Byte() != 1) return Damaged(path, kIsUniqueAt, "the index is not unique");
  VARVE_RETURN_IF_ERROR(CheckZeroFrom(page, in.position(), path));
  if (is_table) return FileHeader(TableHeader{first, second, columns});
  return FileHeader(IndexHeader{first, second, columns});
}

absl::Status CheckZeroFrom(std::string_view bytes, size_t offset, std::string_view path) {
  // Comparing the bytes with their neighbours is a memcmp, which is many times faster than a
  // search.
  const std::string_view rest = bytes.substr(offset);
  if (rest.empty() || (rest[0] == '\0' && rest.starts_with(rest.substr(1)))) {
    return absl::OkStatus();
  }
  return Damaged(path, bytes.find_first_not_of('\0', offset), "a reserved byte is not zero");
}

}  // namespace varve::turdb
