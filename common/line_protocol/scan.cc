#include "common/line_protocol/scan.h"

#include "absl/hash/hash.h"

#define XXH_INLINE_ALL
#include "xxhash.h"

namespace varve::line_protocol {

uint64_t HashText(std::string_view text) {
  return XXH3_64bits_withSeed(text.data(), text.size(), absl::HashOf(0));
}

}  // namespace varve::line_protocol
