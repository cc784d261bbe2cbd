#include "common/model/ids.h"

#include <sys/random.h>

#include "common/base/status.h"
#include "xxhash.h"

namespace varve {

RequestId RequestId::FromClient(std::string_view bytes) {
  if (bytes.empty()) return {};
  const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
  return {hash.high64, hash.low64};
}

ShardId ShardOf(std::string_view device, uint32_t shard_count) {
  const __uint128_t hash = XXH3_64bits(device.data(), device.size());
  return static_cast<ShardId>((hash * shard_count) >> 64);
}

uint64_t RandomId() {
  uint64_t id = 0;
  while (id == 0) VARVE_CHECK(getrandom(&id, sizeof(id), 0) == sizeof(id));
  return id;
}

}  // namespace varve
