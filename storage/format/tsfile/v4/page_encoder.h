#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/column.h"
#include "storage/format/tsfile/encodings/encoding.h"

namespace varve::tsfile::v4 {

struct EncodedPage {
  Encoding encoding = Encoding::kPlain;
  // Its size before and after compression, and the ZSTD frame.
  std::string_view bytes;
};

// Makes pages in whichever exact encoding is the smallest once it is compressed. A page lasts until
// the next call. Not thread-safe.
class PageEncoder {
 public:
  EncodedPage OfTimes(std::span<const int64_t> times);
  // `column` is not empty, and belongs to a time column of `rows` rows. It gets the `wanted`
  // encoding if that is exact for it.
  EncodedPage OfValues(const Column& column, size_t rows, std::optional<Encoding> wanted);
  // For a field without values in the group.
  static EncodedPage Empty(Encoding encoding) { return {encoding, {"\0", 1}}; }

 private:
  // Starts a page whose values follow what `body_` holds.
  void BeginTrials();
  // Compresses `body_`, keeps the page if it is the best so far, and takes its values off again.
  void Try(Encoding encoding);
  // True if no other encoding is worth trying. `places` is for scaled floats.
  template <typename T>
  bool TryDeltas(std::span<const Word> integers, std::optional<uint32_t> places = {});
  template <typename F, typename T>
  bool TryScaled(std::span<const Word> floats);
  void TryPlain(const Column& column);

  std::string body_;
  size_t values_at_ = 0;
  std::string frame_;
  std::vector<Word> scaled_;
  std::string best_;
  Encoding best_encoding_ = Encoding::kPlain;
};

}  // namespace varve::tsfile::v4
