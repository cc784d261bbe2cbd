#pragma once

#include <deque>
#include <map>
#include <memory>
#include <string_view>

#include "node/replication/membership.h"

namespace varve::replication {

// Leads one epoch: stamps records, ships them, commits them, and confirms reads.
class Leader {
 public:
  // Logs the epoch's first record; null if the disk refuses it.
  static std::unique_ptr<Leader> Begin(Context& context);
  // Fails whoever is still waiting.
  ~Leader();

  void Write(Waiter waiter, const RequestId& request, std::string_view payload, RecordKind kind);
  void Read(Waiter waiter);

  void Receive(const PeerMessage& message);
  void OnLogRead(NodeId follower, Sequence from,
                 const absl::StatusOr<std::vector<LogRecord>>& records);
  void OnMap();
  void OnSynced() { Advance(); }
  void Tick();

  // Whether a record of this epoch is committed, and with it all that earlier epochs committed.
  bool established() const { return context_.log.committed() >= epoch_start_; }
  std::optional<std::string> Obstacle() const { return membership_.Obstacle(); }
  const Feeds& feeds() const { return feeds_; }

 private:
  struct PendingRead {
    uint64_t round;
    Waiter waiter;
  };

  Leader(Context& context, LogRecord first);

  // Gives each of the record's other slots a feed. New ones start at `next`.
  void UpdateFeeds(Sequence next);
  // Commits, answers and sends all that it can.
  void Advance();
  void CommitWrites();
  void ConfirmReads();
  absl::Status Unavailable(std::string_view why) const;
  // Why reads cannot be confirmed for now, if that is so.
  std::optional<std::string> ReadObstacle() const;
  void FailWrites(std::string_view why);
  void FailReads(std::string_view why);

  Context& context_;
  const Sequence epoch_start_;
  LogTail tail_;
  uint64_t round_ = 0;
  Feeds feeds_;
  Membership membership_;
  std::multimap<Sequence, Waiter> writes_;
  std::deque<PendingRead> reads_;
};

}  // namespace varve::replication
