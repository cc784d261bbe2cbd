// The catalog's keys: a letter for the kind of entry, then big-endian numbers. Every value starts
// with a version byte.

#pragma once

#include <string>

#include "common/bytes.h"
#include "common/ids.h"

namespace varve {

enum class KeyKind : char {
  // -> the directory's ID.
  kIdentity = 'i',
  // table -> its name.
  kTable = 't',
  // shard -> ShardState.
  kShard = 's',
  // shard, file -> FileInfo.
  kFile = 'f',
  // shard, file -> SstInfo.
  kSst = 'l',
  // -> the first WAL segment that has not been sealed.
  kWal = 'w',
  // shard, the sequence that a flush reached -> the request IDs in it.
  kRequests = 'r',
  // shard, table, device ID -> its tags.
  kDevice = 'd',
  // shard -> its number of devices.
  kDeviceCount = 'c',
  // shard, table, a hash of one tag, device ID -> nothing.
  kPosting = 'p',
  // name -> bytes that belong to the layers above.
  kSetting = 'x',
};

template <typename... Ids>
std::string CatalogKey(KeyKind kind, Ids... ids) {
  std::string key(1, static_cast<char>(kind));
  [[maybe_unused]] ByteWriter out(key);
  (out.Big(Raw(ids)), ...);
  return key;
}

}  // namespace varve
