// TS_2DIFF: blocks that each hold a first value, the least difference between neighbours, and
// the bit-packed excess of every difference over it. T is int32_t or int64_t, sign-extended in a
// Word, and all arithmetic wraps at its width.

#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/field.h"

namespace varve::tsfile {

enum class Ts2DiffLayout : uint8_t {
  // Blocks end, and have such widths, that there are few bytes.
  kTight,
  // One block whose fields are whole bytes or share them evenly, so that an entropy coder which
  // follows sees the same difference as the same symbol.
  kAligned,
};

// `values` is not empty and must outlive the encoder.
template <typename T>
class Ts2DiffEncoder {
 public:
  explicit Ts2DiffEncoder(std::span<const Word> values,
                          Ts2DiffLayout layout = Ts2DiffLayout::kTight);

  // The number of bytes that Write() appends.
  size_t size() const { return size_; }
  void Write(std::string& out) const;

 private:
  // Values [begin, end), and the bounds of the deltas between them.
  struct Piece {
    size_t begin = 0;
    size_t end = 0;
    T min_delta = std::numeric_limits<T>::max();
    T max_delta = std::numeric_limits<T>::min();

    int Width() const;
    size_t Bytes() const;
  };

  int StoredWidth(const Piece& piece) const;
  T DeltaBefore(size_t i) const { return static_cast<T>(values_[i] - values_[i - 1]); }
  Piece Measure(size_t begin, size_t end) const;
  Piece Join(const Piece& left, const Piece& right) const;
  Piece SplitByHalves(size_t begin, size_t end);
  void JoinNeighbours();
  void TrySteadyPieces();

  std::span<const Word> values_;
  Ts2DiffLayout layout_;
  std::vector<Piece> pieces_;
  size_t size_ = 0;
};

// Whether `bytes` is whole blocks that hold `count` values. Reads only their headers.
template <typename T>
bool Ts2DiffHolds(std::string_view bytes, size_t count);

// False unless `bytes` holds exactly out.size() values.
template <typename T>
bool DecodeTs2Diff(std::string_view bytes, std::span<Word> out);

}  // namespace varve::tsfile
