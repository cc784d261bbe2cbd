// The statistics that a page header and a chunk's metadata both carry.

#pragma once

#include <array>
#include <cstddef>

#include "common/base/bytes.h"
#include "common/model/column.h"
#include "storage/format/tsfile/encodings/format.h"

namespace varve::tsfile {

// Apache's reader skips pages and chunks by these, so they must bound the values in its order:
// -0.0 is less than 0.0 and TEXT compares as signed bytes. NaN is left out of the bounds unless
// there is nothing else.
class Statistics {
 public:
  // `column` is not empty and must outlive this.
  explicit Statistics(const Column& column);

  void WriteForPage(ByteWriter& out) const;
  // The form in a chunk's metadata: a list of blobs, each with a key or a number.
  void WriteDigest(Version version, ByteWriter& out) const;

  // Whether a page's stored statistics have the same first, last and sum. Writers differ on bounds.
  bool AgreesWithPage(std::string_view stored) const;

  const std::array<Word, 4>& values() const { return values_; }
  double sum() const { return sum_; }

  // Passes over what WriteForPage() wrote.
  static void SkipForPage(FieldType type, ByteReader& in);

 private:
  // A value as PLAIN has it, which for TEXT is a blob.
  void WriteValue(Word word, ByteWriter& out) const;

  const Column& column_;
  // The minimum, maximum, first and last, in the order of their numbers in a digest. For TEXT,
  // their positions in the column.
  std::array<Word, 4> values_{};
  double sum_ = 0;
};

}  // namespace varve::tsfile
