#pragma once

#include <deque>
#include <vector>

#include "node/replication/context.h"
#include "node/replication/log_tail.h"

namespace varve::replication {

// A leader's dealings with one follower: finding where their logs agree, streaming records within
// a window, and knowing how far behind it is.
class Feed {
 public:
  // It starts by sending record `next`. `tail` and `round` are the leader's, and outlive the feed.
  Feed(Context& context, const LogTail& tail, const uint64_t& round, const Slot& slot,
       Sequence next);

  Revision slot() const { return slot_; }
  // The run of its process that last answered; its start is 0 if none has.
  const Member& member() const { return member_; }
  // It has the leader's log up to here, synced.
  Sequence synced() const { return synced_; }
  Sequence next() const { return next_; }
  // The last round that it has answered.
  uint64_t confirmed() const { return confirmed_; }
  // How long ago the leader's log was last no longer than what the follower now has.
  Duration Lag() const { return context_.now() - caught_up_at_; }
  // Whether it has answered lately, even if it could not take the records.
  bool IsAnswering() const { return context_.now() - heard_at_ < context_.timing.max_lag; }
  // Whether it has shown itself to be no more than a moment behind.
  bool IsClose() const { return met_a_goal_ && Lag() < context_.timing.heartbeat; }
  peer::Health health() const { return health_; }
  // Whether it has been chosen to replace its damaged files, and has yet to.
  bool repairing() const { return chosen_ && health_ == peer::Health::kAsksForRepair; }
  // It is told only once it is `released`.
  void ChooseForRepair(bool chosen, bool released) {
    chosen_ = chosen;
    may_repair_ = chosen && released;
  }

  void Receive(const Member& from, const peer::Ack& ack);
  void Receive(const Member& from, const peer::Reject& reject);
  void OnLogRead(Sequence from, const absl::StatusOr<std::vector<LogRecord>>& records);

  // Sends what records it can, and a heartbeat if the follower has not been told of the round.
  void Pump();
  // Sends a heartbeat if one is due, or if there is a commit to tell of.
  void Tick();

 private:
  struct Sent {
    Sequence through;
    size_t bytes;
  };

  // False if the message is from an earlier run than one that has answered.
  bool Hear(const Member& from, uint64_t round);
  void GoBack(Sequence agreed, bool or_snapshot);
  void Send(std::vector<LogRecord> records);

  Context& context_;
  const LogTail& tail_;
  const uint64_t& round_;
  const Revision slot_;
  Member member_;

  Sequence synced_{};
  uint64_t confirmed_ = 0;
  Duration heard_at_;
  Duration caught_up_at_;
  // Once it has synced `goal_`, it has caught up as of `goal_set_at_`.
  Sequence goal_;
  Duration goal_set_at_;
  bool met_a_goal_ = false;
  peer::Health health_ = peer::Health::kSound;
  bool chosen_ = false;
  bool may_repair_ = false;

  Sequence next_;
  uint64_t attempt_ = 1;
  // No records go out until the follower confirms that it has the one before `next_`.
  bool testing_ = false;
  bool or_snapshot_ = false;
  bool reading_ = false;
  std::deque<Sent> in_flight_;
  size_t in_flight_bytes_ = 0;

  Duration sent_at_{};
  Sequence sent_committed_{};
  uint64_t sent_round_ = 0;
};

}  // namespace varve::replication
