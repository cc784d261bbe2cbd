// The filter at the end of a file. Apache's reader silently skips any series that it lacks.

#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/bytes.h"

namespace varve::tsfile {

// The hash as Apache's library computes it: MurmurHash3_x64_128 over as many bytes of `key` as it
// has UTF-16 code units, with the tail's bytes sign-extended and the two halves of the result
// added.
int32_t BloomHash(std::string_view key, uint32_t seed);

// A filter as a file has it.
struct BloomFilter {
  // Bad input fails the reader.
  static BloomFilter Read(ByteReader& in);

  // With the names as stored.
  bool MayHold(std::string_view device, std::string_view field) const;

  std::string bit_set;
  uint32_t bits = 0;
  uint32_t hashes = 0;
};

// Keeps hashes until the end, because the filter's size follows from the number of chunks.
class BloomFilterBuilder {
 public:
  // Call it for every chunk, with the names as stored.
  void Add(std::string_view device, std::string_view field);
  void Write(ByteWriter& out) const;

  size_t HeapBytes() const { return hashes_.capacity() * sizeof(int32_t); }

 private:
  std::vector<int32_t> hashes_;
  std::string key_;
};

}  // namespace varve::tsfile
