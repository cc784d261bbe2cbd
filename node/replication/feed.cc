#include "node/replication/feed.h"

#include <algorithm>
#include <utility>

namespace varve::replication {

Feed::Feed(Context& context, const LogTail& tail, const uint64_t& round, const Slot& slot,
           Sequence next)
    : context_(context),
      tail_(tail),
      round_(round),
      slot_(slot.since),
      member_{slot.node},
      heard_at_(context.now()),
      caught_up_at_(context.now()),
      goal_(context.log.last().sequence),
      goal_set_at_(context.now()),
      next_(next) {}

bool Feed::Hear(const Member& from, uint64_t round) {
  if (from.start < member_.start) return false;
  // What an earlier run had synced says nothing of the disk that this one found.
  if (from.start > member_.start) synced_ = {};
  member_ = from;
  heard_at_ = context_.now();
  confirmed_ = std::max(confirmed_, round);
  return true;
}

void Feed::Receive(const Member& from, const peer::Ack& ack) {
  if (!Hear(from, ack.round)) return;
  health_ = ack.health;
  const Sequence last = context_.log.last().sequence;
  synced_ = std::max(synced_, std::min(ack.synced, last));
  if (synced_ >= goal_) {
    met_a_goal_ = true;
    caught_up_at_ = synced_ == last ? context_.now() : goal_set_at_;
    goal_ = last;
    goal_set_at_ = context_.now();
  }
  for (; !in_flight_.empty() && in_flight_.front().through <= synced_; in_flight_.pop_front()) {
    in_flight_bytes_ -= in_flight_.front().bytes;
  }
  if (testing_ && ack.attempt == attempt_) {
    testing_ = or_snapshot_ = false;
    // A snapshot may have taken it further than it was asked about.
    if (context_.log.Has(ack.last)) next_ = std::max(next_, Next(ack.last.sequence));
  }
}

void Feed::Receive(const Member& from, const peer::Reject& reject) {
  if (!Hear(from, reject.round) || reject.attempt != attempt_) return;
  GoBack(context_.log.LastWithin(reject.hint).sequence, /*or_snapshot=*/false);
}

void Feed::GoBack(Sequence agreed, bool or_snapshot) {
  ++attempt_;
  next_ = Next(agreed);
  testing_ = true;
  or_snapshot_ = or_snapshot;
  in_flight_.clear();
  in_flight_bytes_ = 0;
  Send({});
}

void Feed::OnLogRead(Sequence from, const absl::StatusOr<std::vector<LogRecord>>& records) {
  if (!std::exchange(reading_, false) || testing_ || from != next_) return;
  if (!records.ok()) return GoBack(context_.log.committed(), /*or_snapshot=*/true);
  // They may have been read for an earlier epoch, from a log that has been cut since.
  if (context_.log.Has(records->back().position())) Send(*records);
}

void Feed::Pump() {
  const size_t window = context_.timing.window_bytes;
  while (!testing_ && !reading_ && next_ <= context_.log.last().sequence &&
         in_flight_bytes_ < window) {
    std::vector<LogRecord> records;
    size_t bytes = 0;
    for (Sequence at = next_; tail_.Find(at) != nullptr && bytes <= window / 4; at = Next(at)) {
      bytes += records.emplace_back(*tail_.Find(at)).bytes()->size();
    }
    if (records.empty()) {
      reading_ = true;
      context_.host.ReadLog(context_.shard, member_.node, next_,
                            context_.record().InSync(member_.node) != nullptr);
    } else {
      Send(std::move(records));
    }
  }
  if (sent_round_ < round_) Send({});
}

void Feed::Tick() {
  const Duration quiet = context_.now() - sent_at_;
  const bool has_news = sent_committed_ < std::min(context_.log.committed(), synced_);
  if (quiet >= (has_news ? context_.timing.tick : context_.timing.heartbeat)) Send({});
}

void Feed::Send(std::vector<LogRecord> records) {
  const LogPosition previous = context_.log.At(Sequence{Raw(next_) - 1});
  if (!records.empty()) {
    Sent& sent = in_flight_.emplace_back(Sent{records.back().sequence(), 0});
    for (const LogRecord& record : records) sent.bytes += record.bytes()->size();
    in_flight_bytes_ += sent.bytes;
    next_ = Next(sent.through);
  }
  sent_at_ = context_.now();
  sent_committed_ = context_.log.committed();
  sent_round_ = round_;
  context_.Send(member_.node, slot_,
                peer::Append{previous, std::move(records), sent_committed_, round_, attempt_,
                             or_snapshot_, may_repair_});
}

}  // namespace varve::replication
