#include "storage/format/tsfile/encodings/compression.h"

#include <lz4.h>
#include <snappy.h>
#include <zstd.h>

#include <memory>

#include "common/base/status.h"

namespace varve::tsfile {
namespace {

// The most bytes that one stored byte can stand for, so that a size is checked before it is used.
size_t MaxRatio(Compression compression) {
  if (compression == Compression::kSnappy) return 22;
  return compression == Compression::kLz4 ? 256 : ZSTD_BLOCKSIZE_MAX / 4;
}

bool Expand(Compression compression, std::string_view stored, std::string& out) {
  if (compression == Compression::kSnappy) {
    size_t size = 0;
    return snappy::GetUncompressedLength(stored.data(), stored.size(), &size) &&
           size == out.size() && snappy::RawUncompress(stored.data(), stored.size(), out.data());
  }
  if (compression == Compression::kLz4) {
    return LZ4_decompress_safe(stored.data(), out.data(), static_cast<int>(stored.size()),
                               static_cast<int>(out.size())) == std::ssize(out);
  }
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                                  ZSTD_freeDCtx);
  return ZSTD_decompressDCtx(context.get(), out.data(), out.size(), stored.data(), stored.size()) ==
         out.size();
}

}  // namespace

std::optional<std::string_view> Uncompress(Compression compression, std::string_view stored,
                                           size_t size, std::string& buffer) {
  if (compression == Compression::kNone) {
    return stored.size() == size ? std::optional(stored) : std::nullopt;
  }
  if (size > stored.size() * MaxRatio(compression)) return std::nullopt;
  buffer.resize(size);
  if (!Expand(compression, stored, buffer)) return std::nullopt;
  return buffer;
}

void CompressZstd(std::string_view bytes, std::string& out) {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  // Higher levels take chance repeats in packed differences for matches, and come out larger.
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
  out.resize(ZSTD_compressBound(bytes.size()));
  const size_t size =
      ZSTD_compress2(context.get(), out.data(), out.size(), bytes.data(), bytes.size());
  VARVE_CHECK(ZSTD_isError(size) == 0);
  out.resize(size);
}

}  // namespace varve::tsfile
