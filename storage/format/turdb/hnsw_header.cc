#include "storage/format/turdb/hnsw_header.h"

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "storage/format/turdb/file_header.h"

namespace varve::turdb {
namespace {

constexpr std::string_view kHnswMagic("TurDB HNSW\0\0\0\0\0\0", kMagicBytes);

}  // namespace

bool HasHnswMagic(std::string_view head) { return head.starts_with(kHnswMagic); }

std::string EncodeHnswHeader(const HnswHeader& header) {
  std::string bytes(kHnswMagic);
  ByteWriter out(bytes);
  out.Little(header.index_id);
  out.Little(header.table_id);
  out.Little(header.dimension);
  out.Little(header.m);
  out.Little(header.ef_construction);
  out.Little(header.entry_point);
  out.Little(header.node_count);
  out.Little(header.vector_count);
  bytes.resize(kFileHeaderBytes);
  return bytes;
}

absl::StatusOr<HnswHeader> DecodeHnswHeader(std::string_view bytes, std::string_view path) {
  if (!HasHnswMagic(bytes)) return Damaged(path, 0, "this is not a TurDB HNSW file");
  ByteReader in(bytes);
  in.Bytes(kMagicBytes);
  const HnswHeader header{in.Little<uint64_t>(), in.Little<uint64_t>(), in.Little<uint32_t>(),
                          in.Little<uint32_t>(), in.Little<uint32_t>(), in.Little<uint32_t>(),
                          in.Little<uint64_t>(), in.Little<uint64_t>()};
  VARVE_RETURN_IF_ERROR(CheckZeroFrom(bytes, in.position(), path));
  return header;
}

}  // namespace varve::turdb
