#include "coordinator/feed/subscription.h"

#include <algorithm>
#include <thread>

#include "common/base/status.h"
#include "coordinator/feed/change_messages.h"
#include "coordinator/feed/feed_cursor.h"
#include "coordinator/routing/wording.h"

namespace varve {
namespace {

constexpr size_t kFeedMessageBytes = size_t{512} << 10;
// A call to a node, and one record decoded.
constexpr uint64_t kSubscriptionBytes = uint64_t{4} << 20;
constexpr Duration kFeedHeartbeat = std::chrono::seconds(1);
constexpr Duration kShortestPoll = std::chrono::milliseconds(5);
constexpr Duration kLongestPoll = std::chrono::milliseconds(100);

class Subscription {
 public:
  using Send = std::function<absl::Status(const v1::SubscribeResponse&)>;

  Subscription(Coordinator& coordinator, const v1::SubscribeRequest& request,
               std::string_view database, const Send& send)
      : coordinator_(coordinator),
        router_(coordinator.router),
        clock_(coordinator.environment.clock),
        request_(request),
        database_(database),
        send_(send) {}

  absl::Status Run(const Cancellation& cancellation) {
    VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map first, router_.Map());
    cursor_ = FeedCursor::For(first->cluster, database_, request_.table());
    if (!request_.cursor().empty()) VARVE_RETURN_IF_ERROR(cursor_.Resume(request_.cursor()));
    shards_.resize(cursor_.shards.size());

    for (Duration pause{};; std::this_thread::sleep_for(pause)) {
      VARVE_RETURN_IF_ERROR(cancellation.Check());
      if (coordinator_.stopping) return absl::UnavailableError("the coordinator is stopping");
      const bool starting = !std::ranges::all_of(shards_, &ShardProgress::started);
      moved_ = false;
      VARVE_RETURN_IF_ERROR(Round(starting));
      pause = moved_ ? Duration() : std::clamp(2 * pause, kShortestPoll, kLongestPoll);
      if (!std::ranges::all_of(shards_, &ShardProgress::started)) continue;

      const bool caught_up = IsPast(&ShardProgress::committed);
      const bool over = request_.stop_at_end() && IsPast(&ShardProgress::committed_at_start);
      if (starting || over || !response_.changes().empty() || caught_up != response_.caught_up() ||
          clock_.Elapsed() >= sent_at_ + kFeedHeartbeat) {
        VARVE_RETURN_IF_ERROR(Flush(caught_up));
      }
      if (over) return absl::OkStatus();
    }
  }

 private:
  struct ShardProgress {
    // Whether its leader has answered, and its position is known to be retained.
    bool started = false;
    Sequence committed_at_start{};
    Sequence committed{};
    std::optional<Duration> failing_since;
  };

  bool IsPast(Sequence ShardProgress::* end) const {
    for (size_t i = 0; i < shards_.size(); ++i) {
      if (shards_[i].failing_since || cursor_.shards[i].sequence < shards_[i].*end) return false;
    }
    return true;
  }

  // Asks each leader once. While `starting`, only those that have yet to answer, and for no
  // records.
  absl::Status Round(bool starting) {
    Reservation memory(coordinator_.environment.budget);
    VARVE_RETURN_IF_ERROR(
        memory.Grow(kSubscriptionBytes, std::chrono::seconds(10), "this subscription"));
    VARVE_ASSIGN_OR_RETURN(const MapWatcher::Map map, router_.Map());
    std::map<NodeId, std::vector<ShardId>> led;
    // A node's first shards may use up its reply, so they take turns.
    first_ = (first_ + 1) % shards_.size();
    for (size_t i = 0; i < shards_.size(); ++i) {
      const auto shard = static_cast<ShardId>((first_ + i) % shards_.size());
      if (starting && shards_[Raw(shard)].started) continue;
      if (const absl::Status status = router_.CheckLeader(*map, shard); !status.ok()) {
        VARVE_RETURN_IF_ERROR(Take(shard, {status}));
      } else {
        led[map->shards[Raw(shard)].leader.node].push_back(shard);
      }
    }
    for (const auto& [node, shards] : led) {
      std::vector<ShardChanges> changes = Ask(*map, node, shards, starting);
      for (size_t i = 0; i < shards.size(); ++i) {
        if (absl::IsOutOfRange(changes[i].status)) {
          AskFollowers(*map, shards[i], starting, changes[i]);
        } else if (starting && request_.cursor().empty() && !request_.from_now()) {
          FindOldestStart(*map, shards[i], changes[i]);
        }
        VARVE_RETURN_IF_ERROR(Take(shards[i], std::exchange(changes[i], {})));
      }
    }
    return absl::OkStatus();
  }

  std::vector<ShardChanges> Ask(const ShardMap& map, NodeId node, std::span<const ShardId> shards,
                                bool starting) {
    NodeChanges request{
        .addressee = {map.cluster.id, node},
        .table = request_.table(),
        .from_now = request_.from_now(),
        .probe = starting,
        .as_leader = starting && node == map.shards[Raw(shards.front())].leader.node};
    for (const ShardId shard : shards) {
      request.parts.push_back({{shard, map.shards[Raw(shard)].epoch}});
      if (!starting || !request_.cursor().empty())
        request.parts.back().after = cursor_.shards[Raw(shard)];
    }
    auto changes = router_.Connect(map, node).ReadChanges(request);
    return changes.ok() ? *std::move(changes)
                        : std::vector<ShardChanges>(shards.size(), {changes.status()});
  }

  // Each replica trims its own log, and one that was rebuilt from a snapshot has none of the old.
  void AskFollowers(const ShardMap& map, ShardId shard, bool starting, ShardChanges& changes) {
    const ShardRecord& record = map.shards[Raw(shard)];
    const uint64_t next = Raw(changes.reached.sequence) + 1;
    changes.status = absl::OutOfRangeError(fmt::format(
        "the cursor is older than the retained log: shard {} no longer has record {}, so changes "
        "would be missed. Read the table afresh and subscribe without a cursor; "
        "--log-retention-size and --log-retention-time say how much the nodes keep",
        Raw(shard), next));
    for (const Slot& slot : record.replicas) {
      if (slot.node == record.leader.node) continue;
      ShardChanges own = std::move(Ask(map, slot.node, {&shard, 1}, starting).front());
      if (own.status.ok() && own.committed > changes.reached.sequence) {
        own.committed = std::max(own.committed, changes.committed);
        changes = std::move(own);
        return;
      }
      if (absl::IsOutOfRange(own.status)) continue;
      changes.status = absl::UnavailableError(fmt::format(
          "the cursor is older than the retained log of the leader of shard {}, and {}, which may "
          "still have record {}, {}",
          Raw(shard), NameNode(map, slot.node), next,
          own.status.ok() ? "is behind" : "does not answer"));
    }
  }

  // For the same reason, the leader's log need not be the one that reaches furthest back.
  void FindOldestStart(const ShardMap& map, ShardId shard, ShardChanges& changes) {
    const ShardRecord& record = map.shards[Raw(shard)];
    for (const Slot& slot : record.replicas) {
      if (!changes.status.ok() || changes.reached.sequence == Sequence{}) return;
      if (slot.node == record.leader.node) continue;
      const ShardChanges own = Ask(map, slot.node, {&shard, 1}, /*starting=*/true).front();
      // The log of one that is far behind may end before the leader's begins.
      if (own.status.ok() && own.reached.sequence < changes.reached.sequence &&
          own.committed >= changes.reached.sequence) {
        changes.reached = own.reached;
      }
    }
  }

  absl::Status Take(ShardId shard, const ShardChanges& changes) {
    ShardProgress& progress = shards_[Raw(shard)];
    if (absl::IsUnavailable(changes.status)) {
      if (!progress.failing_since) progress.failing_since = clock_.Elapsed();
      if (clock_.Elapsed() - *progress.failing_since < router_.patience()) return absl::OkStatus();
    }
    VARVE_RETURN_IF_ERROR(changes.status);
    progress.failing_since.reset();
    progress.committed = std::max(progress.committed, changes.committed);
    LogPosition& position = cursor_.shards[Raw(shard)];
    if (!std::exchange(progress.started, true)) {
      progress.committed_at_start = changes.committed;
      moved_ = true;
    }
    moved_ = moved_ || position != changes.reached;
    for (const LogRecord& record : changes.records) {
      VARVE_RETURN_IF_ERROR(DescribeChanges(record, database_, request_.table(),
                                            std::bind_front(&Subscription::Add, this)));
      position = record.position();
    }
    position = changes.reached;
    return absl::OkStatus();
  }

  absl::Status Add(v1::Change& change) {
    // Before the change and not after, so that a record is split only if it has several parts.
    if (bytes_ >= kFeedMessageBytes) {
      const v1::Change& last = *response_.changes().rbegin();
      response_.set_partial(last.shard() == change.shard() && last.sequence() == change.sequence());
      VARVE_RETURN_IF_ERROR(Flush(/*caught_up=*/false));
    }
    bytes_ += change.ByteSizeLong();
    *response_.add_changes() = std::move(change);
    return absl::OkStatus();
  }

  absl::Status Flush(bool caught_up) {
    response_.set_cursor(cursor_.Encode());
    response_.set_caught_up(caught_up);
    VARVE_RETURN_IF_ERROR(send_(response_));
    response_ = {};
    response_.set_caught_up(caught_up);
    bytes_ = 0;
    sent_at_ = clock_.Elapsed();
    return absl::OkStatus();
  }

  Coordinator& coordinator_;
  Router& router_;
  const Clock& clock_;
  const v1::SubscribeRequest& request_;
  const std::string_view database_;
  const Send& send_;

  FeedCursor cursor_;
  std::vector<ShardProgress> shards_;
  size_t first_ = 0;
  bool moved_ = false;
  v1::SubscribeResponse response_;
  size_t bytes_ = 0;
  Duration sent_at_{};
};

}  // namespace

absl::Status Subscribe(Coordinator& coordinator, const v1::SubscribeRequest& request,
                       std::string_view database, const Cancellation& cancellation,
                       const std::function<absl::Status(const v1::SubscribeResponse&)>& send) {
  return Subscription(coordinator, request, database, send).Run(cancellation);
}

}  // namespace varve
