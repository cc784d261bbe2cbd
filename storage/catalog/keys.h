// The catalog's keys: a letter for the kind of entry, then big-endian numbers. Every value starts
// with a version byte.

#pragma once

#include <string>

#include "common/base/bytes.h"
#include "common/model/ids.h"

namespace varve {

enum class KeyKind : char {
  // -> the directory's ID. Its version is that of the catalog as a whole.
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
  // -> the WAL segment that the last start began with.
  kWalStart = 'b',
  // shard, the sequence that a flush reached -> the request IDs in it.
  kRequests = 'r',
  // device space, table, device ID -> DeviceEntry.
  kDevice = 'd',
  // shard -> its device space, and the number of devices in it.
  kDeviceCount = 'c',
  // device space, table, group, page -> device IDs.
  kGroupPage = 'n',
  // device space, table, a hash of one tag, group -> slots.
  kGroupPosting = 'g',
  // device space, table, a hash of one tag, device ID -> nothing. Only in a catalog of version 1.
  kDevicePosting = 'p',
  // shard, table -> TableUpkeep.
  kUpkeep = 'k',
  // shard -> the tokens that it has revoked.
  kRevoked = 'v',
  // -> nothing. Present if shards without a kSuspect entry are suspect.
  kAllSuspect = 'a',
  // shard -> whether it is suspect.
  kSuspect = 'u',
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
