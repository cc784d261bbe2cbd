#include "storage/format/tsfile/encodings/ts2diff.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "common/base/bytes.h"
#include "storage/format/tsfile/encodings/bit_stream.h"

namespace varve::tsfile {
namespace {

// The number of deltas, their width, the least delta and the first value.
template <typename T>
constexpr size_t kHeaderBytes = 2 * sizeof(uint32_t) + 2 * sizeof(T);

// The search for block ends looks no closer than this.
constexpr size_t kSegmentValues = 32;

template <typename T>
std::make_unsigned_t<T> Excess(T delta, T least) {
  using Unsigned = std::make_unsigned_t<T>;
  return static_cast<Unsigned>(delta) - static_cast<Unsigned>(least);
}

struct StoredBlock {
  size_t deltas = 0;
  int width = 0;
  Word min_delta = 0;
  Word first = 0;
  std::string_view packed;
};

template <typename T>
StoredBlock ReadBlock(ByteReader& in) {
  StoredBlock block;
  block.deltas = in.Big<uint32_t>();
  const auto width = in.Big<uint32_t>();
  if (width > 8 * sizeof(T)) in.Fail();
  block.width = in.ok() ? static_cast<int>(width) : 0;
  block.min_delta = ToWord(in.Big<T>());
  block.first = ToWord(in.Big<T>());
  block.packed = in.Bytes(BytesForBits(block.deltas * block.width));
  return block;
}

}  // namespace

template <typename T>
int Ts2DiffEncoder<T>::Piece::Width() const {
  return min_delta < max_delta ? static_cast<int>(std::bit_width(Excess(max_delta, min_delta))) : 0;
}

template <typename T>
size_t Ts2DiffEncoder<T>::Piece::Bytes() const {
  return kHeaderBytes<T> + BytesForBits((end - begin - 1) * Width());
}

template <typename T>
int Ts2DiffEncoder<T>::StoredWidth(const Piece& piece) const {
  const auto width = static_cast<unsigned>(piece.Width());
  if (layout_ == Ts2DiffLayout::kTight || width == 0) return static_cast<int>(width);
  return static_cast<int>(width <= 8 ? std::bit_ceil(width) : 8 * BytesForBits(width));
}

template <typename T>
Ts2DiffEncoder<T>::Ts2DiffEncoder(std::span<const Word> values, Ts2DiffLayout layout)
    : values_(values), layout_(layout) {
  if (layout == Ts2DiffLayout::kAligned) {
    const Piece& all = pieces_.emplace_back(Measure(0, values.size()));
    size_ = kHeaderBytes<T> + BytesForBits((values.size() - 1) * StoredWidth(all));
    return;
  }
  SplitByHalves(0, values.size());
  JoinNeighbours();
  if (size_ > 2 * kHeaderBytes<T>) TrySteadyPieces();
}

template <typename T>
auto Ts2DiffEncoder<T>::Measure(size_t begin, size_t end) const -> Piece {
  Piece piece{begin, end};
  for (size_t i = begin + 1; i < end; ++i) {
    const T delta = DeltaBefore(i);
    piece.min_delta = std::min(piece.min_delta, delta);
    piece.max_delta = std::max(piece.max_delta, delta);
  }
  return piece;
}

template <typename T>
auto Ts2DiffEncoder<T>::Join(const Piece& left, const Piece& right) const -> Piece {
  const T between = DeltaBefore(right.begin);
  return {left.begin, right.end, std::min({left.min_delta, between, right.min_delta}),
          std::max({left.max_delta, between, right.max_delta})};
}

// Adds the range as one piece, or as the best split of each half if that is smaller. Either way
// it returns the range as one piece.
template <typename T>
auto Ts2DiffEncoder<T>::SplitByHalves(size_t begin, size_t end) -> Piece {
  const size_t pieces_before = pieces_.size();
  const size_t size_before = size_;
  Piece whole;
  if (end - begin <= kSegmentValues) {
    whole = Measure(begin, end);
  } else {
    const size_t segments = (end - begin + kSegmentValues - 1) / kSegmentValues;
    const size_t middle = begin + segments / 2 * kSegmentValues;
    const Piece left = SplitByHalves(begin, middle);
    whole = Join(left, SplitByHalves(middle, end));
    if (size_ - size_before < whole.Bytes()) return whole;
  }
  pieces_.resize(pieces_before);
  pieces_.push_back(whole);
  size_ = size_before + whole.Bytes();
  return whole;
}

// Halving cuts a calm stretch beside an outlier into several pieces; this mends it.
template <typename T>
void Ts2DiffEncoder<T>::JoinNeighbours() {
  size_t last = 0;
  for (size_t i = 1; i < pieces_.size(); ++i) {
    const Piece joined = Join(pieces_[last], pieces_[i]);
    const size_t apart = pieces_[last].Bytes() + pieces_[i].Bytes();
    if (joined.Bytes() <= apart) {
      size_ -= apart - joined.Bytes();
      pieces_[last] = joined;
    } else {
      pieces_[++last] = pieces_[i];
    }
  }
  pieces_.resize(last + 1);
}

// The delta between two blocks is not stored, so regular times with a few gaps are smallest when
// a block ends at each gap and none needs any packed bits.
template <typename T>
void Ts2DiffEncoder<T>::TrySteadyPieces() {
  const auto steady_from = [this](size_t begin) {
    Piece piece = Measure(begin, std::min(begin + 2, values_.size()));
    while (piece.end < values_.size() && DeltaBefore(piece.end) == piece.min_delta) ++piece.end;
    return piece;
  };
  size_t size = 0;
  for (size_t begin = 0; begin < values_.size(); begin = steady_from(begin).end) {
    size += kHeaderBytes<T>;
    if (size >= size_) return;
  }
  size_ = size;
  pieces_.clear();
  for (size_t begin = 0; begin < values_.size(); begin = pieces_.back().end) {
    pieces_.push_back(steady_from(begin));
  }
}

template <typename T>
void Ts2DiffEncoder<T>::Write(std::string& out) const {
  ByteWriter writer(out);
  for (const Piece& piece : pieces_) {
    const size_t deltas = piece.end - piece.begin - 1;
    const int width = StoredWidth(piece);
    const Word* values = &values_[piece.begin];
    writer.Big(static_cast<uint32_t>(deltas));
    writer.Big(static_cast<uint32_t>(width));
    writer.Big(piece.min_delta);
    writer.Big(static_cast<T>(values[0]));
    const auto excess = [values, least = piece.min_delta](size_t i) {
      return Excess(static_cast<T>(values[i + 1] - values[i]), least);
    };
    PackBits(deltas, width, excess, writer.Extend(BytesForBits(deltas * width)));
  }
}

template <typename T>
bool Ts2DiffHolds(std::string_view bytes, size_t count) {
  ByteReader in(bytes);
  size_t held = 0;
  while (in.remaining() > 0) held += ReadBlock<T>(in).deltas + 1;
  return in.ok() && held == count;
}

template <typename T>
bool DecodeTs2Diff(std::string_view bytes, std::span<Word> out) {
  ByteReader in(bytes);
  while (!out.empty()) {
    const StoredBlock block = ReadBlock<T>(in);
    if (!in.ok() || block.deltas >= out.size()) return false;
    Word value = out[0] = block.first;
    const std::span<Word> rest = out.subspan(1, block.deltas);
    if (block.width == 0) {
      for (Word& word : rest) word = ToWord(static_cast<T>(value += block.min_delta));
    } else {
      UnpackBits(block.packed, block.width, rest);
      // Two sums, so that each waits for one addition a value.
      Word excess = 0;
#pragma GCC unroll 4
      for (Word& word : rest) {
        word = ToWord(static_cast<T>((value += block.min_delta) + (excess += word)));
      }
    }
    out = out.subspan(block.deltas + 1);
  }
  return in.done();
}

template class Ts2DiffEncoder<int32_t>;
template class Ts2DiffEncoder<int64_t>;
template bool Ts2DiffHolds<int64_t>(std::string_view, size_t);
template bool DecodeTs2Diff<int32_t>(std::string_view, std::span<Word>);
template bool DecodeTs2Diff<int64_t>(std::string_view, std::span<Word>);

}  // namespace varve::tsfile
