#include "storage/format/tsfile/v4/page_encoder.h"

#include <algorithm>

#include "storage/format/tsfile/encodings/compression.h"
#include "storage/format/tsfile/encodings/decimal_scale.h"
#include "storage/format/tsfile/encodings/plain.h"
#include "storage/format/tsfile/encodings/ts2diff.h"
#include "storage/format/tsfile/v4/format.h"

namespace varve::tsfile::v4 {
namespace {

// The number of rows, and a bit for each that has a value.
void WritePresence(const Column& column, size_t rows, ByteWriter out) {
  out.Big(static_cast<uint32_t>(rows));
  auto* const present = reinterpret_cast<uint8_t*>(out.Extend((rows + 7) / 8));
  const size_t full_bytes = column.rows.empty() ? column.size() / 8 : 0;
  std::fill_n(present, full_bytes, 0xFF);
  for (size_t i = 8 * full_bytes; i < column.size(); ++i) {
    present[column.RowOf(i) / 8] |= 0x80 >> column.RowOf(i) % 8;
  }
}

}  // namespace

EncodedPage PageEncoder::OfTimes(std::span<const int64_t> times) {
  body_.clear();
  BeginTrials();
  TryDeltas<int64_t>({reinterpret_cast<const Word*>(times.data()), times.size()});
  return {best_encoding_, best_};
}

EncodedPage PageEncoder::OfValues(const Column& column, size_t rows,
                                  std::optional<Encoding> wanted) {
  using enum FieldType;
  body_.clear();
  WritePresence(column, rows, ByteWriter(body_));
  BeginTrials();
  const bool settled = wanted != Encoding::kPlain &&
                       ((column.type == kInt32 && TryDeltas<int32_t>(column.words)) ||
                        (column.type == kInt64 && TryDeltas<int64_t>(column.words)) ||
                        (column.type == kFloat && TryScaled<float, int32_t>(column.words)) ||
                        (column.type == kDouble && TryScaled<double, int64_t>(column.words)));
  // This version's PLAIN has INT32 as varints, which gain nothing over differences.
  if (best_.empty() || (!wanted && !settled && column.type != kInt32)) TryPlain(column);
  return {best_encoding_, best_};
}

void PageEncoder::BeginTrials() {
  values_at_ = body_.size();
  best_.clear();
}

void PageEncoder::Try(Encoding encoding) {
  CompressZstd(body_, frame_);
  std::string page;
  ByteWriter out(page);
  out.Varint(body_.size());
  out.Sized(frame_);
  if (best_.empty() || page.size() < best_.size()) {
    best_ = std::move(page);
    best_encoding_ = encoding;
  }
  body_.resize(values_at_);
}

template <typename T>
bool PageEncoder::TryDeltas(std::span<const Word> integers, std::optional<uint32_t> places) {
  // A block's header, and half a byte for each value.
  const size_t few_bytes = 3 * sizeof(Word) + integers.size() / 2;
  for (const Ts2DiffLayout layout : {Ts2DiffLayout::kAligned, Ts2DiffLayout::kTight}) {
    const Ts2DiffEncoder<T> deltas(integers, layout);
    if (places) ByteWriter(body_).Varint(*places);
    deltas.Write(body_);
    Try(Encoding::kTs2Diff);
    if (deltas.size() <= few_bytes) return true;
  }
  return false;
}

template <typename F, typename T>
bool PageEncoder::TryScaled(std::span<const Word> floats) {
  const std::optional<uint32_t> places = ScaleExactly<F>(floats, scaled_);
  return places && TryDeltas<T>(scaled_, places);
}

void PageEncoder::TryPlain(const Column& column) {
  if (column.type == FieldType::kText) {
    ByteWriter out(body_);
    for (size_t i = 0; i < column.size(); ++i) WriteString(out, column.TextAt(i));
  } else {
    EncodePlain(column.type, column.words, body_);
  }
  Try(Encoding::kPlain);
}

}  // namespace varve::tsfile::v4
