#include "storage/format/turdb/meta_file.h"

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/format/turdb/file_header.h"
#include "storage/format/turdb/page.h"

namespace varve::turdb {
namespace {

constexpr std::string_view kMagic("TurDB Rust v1\0\0\0", kMagicBytes);
constexpr uint32_t kVersion = 1;
constexpr size_t kVersionAt = 16;
constexpr size_t kPageSizeAt = 20;

}  // namespace

bool HasMetaMagic(std::string_view head) { return head.starts_with(kMagic); }

std::string EncodeMeta(const Meta& meta) {
  std::string bytes(kMagic);
  ByteWriter out(bytes);
  out.Little(kVersion);
  out.Little<uint32_t>(kPageBytes);
  out.Little(meta.schema_count);
  out.Little(meta.default_schema_id);
  out.Little(meta.next_table_id);
  out.Little(meta.next_index_id);
  bytes.resize(kFileHeaderBytes);
  return bytes;
}

absl::StatusOr<Meta> DecodeMeta(std::string_view bytes, std::string_view path) {
  ByteReader in(bytes);
  if (in.Bytes(kMagicBytes) != kMagic) return Damaged(path, 0, "this is not a TurDB meta file");
  const auto version = in.Little<uint32_t>();
  if (version > kVersion) return NewerVersion(path, version, kVersion);
  if (bytes.size() < kFileHeaderBytes) {
    return Damaged(path, bytes.size(), "the file ends within its header");
  }
  if (version != kVersion) return Damaged(path, kVersionAt, "the version is 0");
  if (const auto page_bytes = in.Little<uint32_t>(); page_bytes != kPageBytes) {
    return Damaged(path, kPageSizeAt,
                   fmt::format("the page size is {}, not {}", page_bytes, kPageBytes));
  }
  const Meta meta{.schema_count = in.Little<uint64_t>(),
                  .default_schema_id = in.Little<uint64_t>(),
                  .next_table_id = in.Little<uint64_t>(),
                  .next_index_id = in.Little<uint64_t>()};
  VARVE_RETURN_IF_ERROR(CheckZeroFrom(bytes, in.position(), path));
  return meta;
}

}  // namespace varve::turdb
