#include "coordinator/feed/feed_cursor.h"

#include "common/base/crc32.h"
#include "common/base/record.h"
#include "xxhash.h"

namespace varve {
namespace {

constexpr uint8_t kCursorVersion = 1;

}  // namespace

FeedCursor FeedCursor::For(const ClusterRecord& cluster, std::string_view database,
                           std::string_view table) {
  const uint64_t seed = XXH3_64bits(database.data(), database.size());
  return {cluster.id, XXH3_64bits_withSeed(table.data(), table.size(), seed),
          std::vector<LogPosition>(cluster.shards)};
}

std::string FeedCursor::Encode() const {
  std::string bytes = EncodeRecord(kCursorVersion, [&](ByteWriter& out) {
    out.Little(cluster);
    out.Little(table);
    for (const LogPosition& position : shards) {
      out.Varint(Raw(position.epoch));
      out.Varint(Raw(position.sequence));
    }
  });
  ByteWriter(bytes).Little(Crc32(bytes));
  return bytes;
}

absl::Status FeedCursor::Resume(std::string_view bytes) {
  ByteReader whole(bytes);
  const std::string_view checked = whole.Bytes(bytes.size() - sizeof(uint32_t));
  if (whole.Little<uint32_t>() != Crc32(checked) || !whole.done()) {
    return absl::InvalidArgumentError("the cursor is damaged: it does not match its checksum");
  }
  FeedCursor given;
  VARVE_RETURN_IF_ERROR(DecodeRecord("the cursor", kCursorVersion, checked, [&](ByteReader& in) {
    given = {in.Little<ClusterId>(), in.Little<uint64_t>()};
    while (in.remaining() > 0) given.shards.push_back({Epoch{in.Varint()}, Sequence{in.Varint()}});
  }));
  if (given.cluster != cluster || given.shards.size() != shards.size()) {
    return absl::InvalidArgumentError(fmt::format("the cursor is from cluster {}, and this is {}",
                                                  IdText(given.cluster), IdText(cluster)));
  }
  if (given.table != table) return absl::InvalidArgumentError("the cursor is for another table");
  shards = std::move(given.shards);
  return absl::OkStatus();
}

}  // namespace varve
