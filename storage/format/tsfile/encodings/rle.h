// RLE: runs of one repeated value, and runs of values bit-packed in groups of eight, all at the
// width of the largest. T is int32_t or int64_t, sign-extended in a Word but stored as unsigned,
// so one negative value makes the width that of T.

#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "common/model/field.h"

namespace varve::tsfile {

// `values` is not empty and must outlive the encoder.
template <typename T>
class RleEncoder {
 public:
  explicit RleEncoder(std::span<const Word> values);

  // The number of bytes that Write() appends.
  size_t size() const;
  void Write(std::string& out) const;

 private:
  std::span<const Word> values_;
  int width_ = 1;
  // Of what follows the length: the width and the runs.
  size_t pack_bytes_ = 1;
};

// False unless `bytes` holds exactly out.size() values.
template <typename T>
bool DecodeRle(std::string_view bytes, std::span<Word> out);

}  // namespace varve::tsfile
