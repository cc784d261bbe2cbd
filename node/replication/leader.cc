#include "node/replication/leader.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/records/write_outcome.h"

namespace varve::replication {
namespace {

LogRecord Stamp(const Context& context, RecordKind kind, const RequestId& request,
                std::string_view payload) {
  return {{.shard = context.shard,
           .position = {context.epoch, Next(context.log.last().sequence)},
           .kind = kind,
           .committed = context.log.committed(),
           .time = context.clock.WallTime(),
           .request = request},
          payload};
}

}  // namespace

std::unique_ptr<Leader> Leader::Begin(Context& context) {
  LogRecord first = Stamp(context, RecordKind::kEpochStart, {}, {});
  if (!context.log.Append({&first, 1}).ok()) return nullptr;
  return std::unique_ptr<Leader>(new Leader(context, std::move(first)));
}

Leader::Leader(Context& context, LogRecord first)
    : context_(context),
      epoch_start_(first.sequence()),
      membership_(context, feeds_, epoch_start_) {
  tail_.Add(std::move(first));
  UpdateFeeds(epoch_start_);
  Advance();
}

Leader::~Leader() {
  constexpr std::string_view kWhy = "its leader has changed";
  FailWrites(kWhy);
  FailReads(kWhy);
}

void Leader::UpdateFeeds(Sequence next) {
  const ShardRecord& record = context_.record();
  std::erase_if(feeds_, [&](const auto& feed) {
    const Slot* const slot = record.SlotOf(feed.first);
    return slot == nullptr || slot->since != feed.second.slot();
  });
  for (const Slot& slot : record.replicas) {
    if (slot.node == context_.self.node) continue;
    feeds_.try_emplace(slot.node, context_, tail_, round_, slot, next);
  }
}

void Leader::Write(Waiter waiter, const RequestId& request, std::string_view payload,
                   RecordKind kind) {
  Host& host = context_.host;
  const std::optional<Sequence> earlier =
      request.empty() ? std::nullopt : host.FindRequest(context_.shard, request);
  if (const auto obstacle = Obstacle()) {
    return host.Answer(waiter,
                       earlier ? Unavailable(*obstacle) : NotWritten(Unavailable(*obstacle)));
  }
  if (!earlier) {
    LogRecord record = Stamp(context_, kind, request, payload);
    const absl::Status logged = context_.log.Append({&record, 1});
    if (absl::IsResourceExhausted(logged) && membership_.CanCommitWithoutLeader()) {
      // A handover is coming, and coordinators wait for one only after this kind of failure.
      return host.Answer(waiter, NotWritten(Unavailable(MessageOf(logged))));
    }
    if (!logged.ok()) return host.Answer(waiter, NotWritten(logged));
    tail_.Add(std::move(record));
  }
  writes_.emplace(earlier.value_or(context_.log.last().sequence), waiter);
  Advance();
}

void Leader::Read(Waiter waiter) {
  if (const auto why = ReadObstacle()) return context_.host.Answer(waiter, Unavailable(*why));
  // Only a round that begins after the read shows that no newer leader came before it.
  reads_.push_back({round_ + 1, waiter});
  Advance();
}

void Leader::Receive(const PeerMessage& message) {
  const auto found = feeds_.find(message.from.node);
  if (found == feeds_.end() || found->second.slot() != message.slot) return;
  Feed& feed = found->second;
  if (const auto* ack = std::get_if<peer::Ack>(&message.body)) feed.Receive(message.from, *ack);
  if (const auto* reject = std::get_if<peer::Reject>(&message.body)) {
    feed.Receive(message.from, *reject);
  }
  // Under load a follower is level with the commit point only just after it has answered.
  if (!context_.IsVouchedFor(feed.member())) membership_.Review();
  Advance();
}

void Leader::OnLogRead(NodeId follower, Sequence from,
                       const absl::StatusOr<std::vector<LogRecord>>& records) {
  if (const auto feed = feeds_.find(follower); feed != feeds_.end()) {
    feed->second.OnLogRead(from, records);
  }
  Advance();
}

void Leader::OnMap() {
  UpdateFeeds(Next(context_.log.last().sequence));
  membership_.OnMap();
  membership_.Review();
  Advance();
}

void Leader::Tick() {
  const NodeId repairing = membership_.ChooseRepair();
  // Commits must not be waiting for it, unless the shard has no replica to spare.
  const bool none_to_spare = context_.record().replicas.size() <= context_.min_in_sync();
  for (auto& [node, feed] : feeds_) {
    feed.ChooseForRepair(node == repairing, none_to_spare || !membership_.awaited().contains(node));
  }
  membership_.Review();
  if (const auto obstacle = Obstacle()) FailWrites(*obstacle);
  if (const auto obstacle = ReadObstacle()) FailReads(*obstacle);
  for (auto& [node, feed] : feeds_) feed.Tick();
}

void Leader::Advance() {
  CommitWrites();
  ConfirmReads();
  Sequence wanted = Next(context_.log.last().sequence);
  for (auto& [node, feed] : feeds_) {
    feed.Pump();
    if (tail_.Find(feed.next()) != nullptr) wanted = std::min(wanted, feed.next());
  }
  tail_.Trim(wanted, context_.log.committed(), context_.timing.tail_bytes);
}

void Leader::CommitWrites() {
  Sequence everywhere = context_.log.synced();
  for (const NodeId node : membership_.awaited()) {
    everywhere = std::min(everywhere, feeds_.at(node).synced());
  }
  if (membership_.HasQuorum() && everywhere >= epoch_start_) context_.log.Commit(everywhere);
  while (!writes_.empty() && writes_.begin()->first <= context_.log.committed()) {
    context_.host.Answer(writes_.begin()->second, absl::OkStatus());
    writes_.erase(writes_.begin());
  }
}

void Leader::ConfirmReads() {
  const auto confirmed = [this](uint64_t round) {
    return std::ranges::all_of(membership_.awaited(),
                               [&](NodeId node) { return feeds_.at(node).confirmed() >= round; });
  };
  // Reads that come while a round is out share the next one.
  if (!reads_.empty() && reads_.back().round > round_ && confirmed(round_)) ++round_;
  while (established() && !reads_.empty() && reads_.front().round <= round_ &&
         confirmed(reads_.front().round)) {
    context_.host.Answer(reads_.front().waiter, absl::OkStatus());
    reads_.pop_front();
  }
}

absl::Status Leader::Unavailable(std::string_view why) const {
  return absl::UnavailableError(
      fmt::format("shard {} is unavailable: {}", Raw(context_.shard), why));
}

std::optional<std::string> Leader::ReadObstacle() const {
  // A read needs the followers' answers but nobody's disk, so it goes on while disks are full.
  const bool all_answer = std::ranges::all_of(
      membership_.awaited(), [&](NodeId node) { return feeds_.at(node).IsAnswering(); });
  return all_answer && established() ? std::nullopt : Obstacle();
}

void Leader::FailWrites(std::string_view why) {
  for (const auto& [sequence, waiter] : writes_) context_.host.Answer(waiter, Unavailable(why));
  writes_.clear();
}

void Leader::FailReads(std::string_view why) {
  for (const PendingRead& read : reads_) context_.host.Answer(read.waiter, Unavailable(why));
  reads_.clear();
}

}  // namespace varve::replication
