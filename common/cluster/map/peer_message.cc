#include "common/cluster/map/peer_message.h"

#include "common/base/crc32.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr uint8_t kMessageVersion = 1;

// Lists a body's fixed-size members once, for both directions.
template <typename Body, typename Visit>
void VisitMembers(Body& body, Visit visit) {
  const auto each = [&](auto&... members) { (visit(members), ...); };
  if constexpr (requires { body.previous; }) {
    each(body.previous, body.committed, body.round, body.attempt, body.or_snapshot, body.repair);
  } else if constexpr (requires { body.synced; }) {
    each(body.synced, body.last, body.round, body.attempt, body.health);
  } else if constexpr (requires { body.hint; }) {
    each(body.hint, body.round, body.attempt);
  } else if constexpr (requires { body.suspect; }) {
    each(body.last, body.committed, body.suspect);
  }
}

template <size_t kIndex = 0>
peer::Body BodyOfKind(size_t kind) {
  if constexpr (kIndex + 1 < std::variant_size_v<peer::Body>) {
    if (kind != kIndex) return BodyOfKind<kIndex + 1>(kind);
  }
  return peer::Body(std::in_place_index<kIndex>);
}

absl::Status ReadRecords(ByteReader& in, ShardId shard, peer::Append& append) {
  LogPosition previous = append.previous;
  for (size_t i = in.Count(); i > 0; --i) {
    const std::string_view bytes = in.Sized();
    if (in.Little<uint32_t>() != Crc32(bytes)) {
      return absl::DataLossError("a log record was damaged on its way from another node");
    }
    VARVE_ASSIGN_OR_RETURN(LogRecord record, LogRecord::Decode(std::string(bytes)));
    if (record.shard() != shard || record.sequence() != Next(previous.sequence) ||
        record.position().epoch < previous.epoch) {
      return absl::InvalidArgumentError("another node sent log records that are not consecutive");
    }
    previous = record.position();
    append.records.push_back(std::move(record));
  }
  return absl::OkStatus();
}

}  // namespace

size_t PeerMessage::Bytes() const {
  size_t bytes = 100;
  if (const auto* append = std::get_if<peer::Append>(&body)) {
    for (const LogRecord& record : append->records) bytes += record.bytes()->size() + 8;
  }
  return bytes;
}

void EncodePeerMessage(const PeerMessage& message, ByteWriter& out) {
  out.Byte(kMessageVersion);
  out.Little(message.cluster);
  out.Little(message.from);
  out.Little(message.to);
  out.Little(message.shard);
  out.Little(message.epoch);
  out.Little(message.slot);
  out.Byte(static_cast<uint8_t>(message.body.index()));
  std::visit(
      [&](const auto& body) { VisitMembers(body, [&](auto member) { out.Little(member); }); },
      message.body);
  if (const auto* append = std::get_if<peer::Append>(&message.body)) {
    out.Varint(append->records.size());
    for (const LogRecord& record : append->records) {
      out.Sized(*record.bytes());
      out.Little(Crc32(*record.bytes()));
    }
  }
}

absl::StatusOr<PeerMessage> DecodePeerMessage(ByteReader& in) {
  const uint8_t version = in.Byte();
  if (version > kMessageVersion)
    return NewerVersion("another node's message", version, kMessageVersion);
  PeerMessage message{in.Little<ClusterId>(), in.Little<Member>(), in.Little<NodeId>(),
                      in.Little<ShardId>(),   in.Little<Epoch>(),  in.Little<Revision>()};
  const uint8_t kind = in.Byte();
  if (kind >= std::variant_size_v<peer::Body>) in.Fail();
  message.body = BodyOfKind(kind);
  const auto read = [&]<typename T>(T& member) {
    if constexpr (std::is_same_v<T, bool>) {
      member = in.Byte() != 0;
    } else {
      member = in.Little<T>();
    }
  };
  std::visit([&](auto& body) { VisitMembers(body, read); }, message.body);
  if (auto* append = std::get_if<peer::Append>(&message.body)) {
    VARVE_RETURN_IF_ERROR(ReadRecords(in, message.shard, *append));
  }
  if (in.ok()) return message;
  return absl::InvalidArgumentError(
      fmt::format("another node's message is malformed at byte {}", in.position()));
}

}  // namespace varve
