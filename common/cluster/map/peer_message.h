// What the replicas of a shard say to each other. Messages may be lost, repeated and reordered.

#pragma once

#include <string>
#include <variant>
#include <vector>

#include "common/cluster/map/shard_map.h"
#include "common/records/log_record.h"

namespace varve {

namespace peer {

// From the leader. Without records it is a heartbeat, or a test of where the logs agree.
struct Append {
  // What the first record follows.
  LogPosition previous;
  std::vector<LogRecord> records;
  Sequence committed{};
  // Counts the rounds by which the leader confirms reads. Replies repeat it.
  uint64_t round = 0;
  // Counts the times that the leader has gone back for this follower. Replies repeat it.
  uint64_t attempt = 0;
  // The leader cannot send what comes before: a follower that lacks `previous` takes a snapshot.
  bool or_snapshot = false;
  // The shard can do without this follower for a while, so it may replace its damaged files.
  bool repair = false;
};

// Of a replica's storage. The numbers are sent.
enum class Health : uint8_t {
  kSound,
  // It should not be handed leadership: a table file is damaged, or its disk is full.
  kUnfitToLead,
  // A table file is damaged, and it would like to replace them all now.
  kAsksForRepair,
};

// From a follower.
struct Ack {
  // Its log is the leader's up to here, and synced.
  Sequence synced{};
  LogPosition last;
  uint64_t round = 0;
  // 0 if it says nothing about any attempt.
  uint64_t attempt = 0;
  Health health = Health::kSound;
};

// From a follower that lacks `previous`, or that knows a later epoch.
struct Reject {
  // Its last record that is no later than `previous` in either epoch or sequence.
  LogPosition hint;
  uint64_t round = 0;
  uint64_t attempt = 0;
};

// From a restarted replica that has won an epoch, and compares logs before it leads.
struct Probe {};

struct ProbeReply {
  LogPosition last;
  // The last record that it knows to be committed.
  LogPosition committed;
  bool suspect = false;
};

using Body = std::variant<Append, Ack, Reject, Probe, ProbeReply>;

}  // namespace peer

struct PeerMessage {
  ClusterId cluster{};
  Member from;
  NodeId to{};
  ShardId shard{};
  Epoch epoch{};
  // Slot::since of whichever of the two is the follower.
  Revision slot{};
  peer::Body body;

  // About its size when encoded.
  size_t Bytes() const;
};

void EncodePeerMessage(const PeerMessage& message, ByteWriter& out);
absl::StatusOr<PeerMessage> DecodePeerMessage(ByteReader& in);

}  // namespace varve
