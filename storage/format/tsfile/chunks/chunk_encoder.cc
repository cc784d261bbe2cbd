#include "storage/format/tsfile/chunks/chunk_encoder.h"

#include "snappy.h"
#include "storage/format/tsfile/encodings/plain.h"

namespace varve::tsfile {

void ChunkEncoder::StartGroup(std::span<const int64_t> nanoseconds, TimeUnit unit) {
  times_.assign(nanoseconds.begin(), nanoseconds.end());
  ScaleDown(times_, unit);
  encoded_times_.clear();
}

TimeRange ChunkEncoder::StartBody(const Column& column) {
  body_.clear();
  if (column.size() == times_.size()) {
    if (encoded_times_.empty()) EncodeTimes(times_, encoded_times_);
    ByteWriter(body_).Sized(encoded_times_);
    return {times_.front(), times_.back()};
  }
  sparse_times_.resize(column.size());
  for (size_t i = 0; i < column.size(); ++i) sparse_times_[i] = times_[column.RowOf(i)];
  encoded_sparse_times_.clear();
  EncodeTimes(sparse_times_, encoded_sparse_times_);
  ByteWriter(body_).Sized(encoded_sparse_times_);
  return {sparse_times_.front(), sparse_times_.back()};
}

EncodedChunk ChunkEncoder::Encode(std::string_view field, const Column& column) {
  ChunkHeader header{.field = field, .type = column.type};
  Page page{.count = static_cast<uint32_t>(column.size()), .times = StartBody(column)};
  const size_t values_at = body_.size();
  header.encoding = EncodeValues(column, body_);
  if (version_ == Version::k080 && header.encoding == Encoding::kPlain) {
    ReversePlain(column.type, std::endian::big, std::span(body_).subspan(values_at));
  }
  page.uncompressed_bytes = static_cast<uint32_t>(body_.size());
  page.stored = body_;
  if (snappy::Compress(body_.data(), body_.size(), &compressed_) < body_.size()) {
    header.compression = Compression::kSnappy;
    page.stored = compressed_;
  }
  const Statistics statistics(column);
  chunk_.clear();
  WriteChunk(header, page, statistics, chunk_);
  return {header, page, statistics, chunk_};
}

}  // namespace varve::tsfile
