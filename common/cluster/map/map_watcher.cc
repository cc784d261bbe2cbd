#include "common/cluster/map/map_watcher.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"

namespace varve {
namespace {

using Time = std::chrono::steady_clock;

// The least time from one of the thread's reads to the next.
constexpr Duration kRetryInterval = std::chrono::milliseconds(100);

// Revisions start again in a store that has lost its data, so they only settle a tie of epochs.
bool IsOlder(ShardRecord record, const ShardRecord& seen) {
  if (record.epoch != seen.epoch) return record.epoch < seen.epoch;
  if (record.revision >= seen.revision) return false;
  record.revision = seen.revision;
  return record != seen;
}

absl::Status CheckFollows(const ShardMap& map, const ShardMap& seen) {
  if (!seen.created()) return absl::OkStatus();
  if (map.cluster.id != seen.cluster.id || map.shards.size() != seen.shards.size()) {
    return absl::FailedPreconditionError(
        fmt::format("the cluster store no longer holds cluster {}", IdText(seen.cluster.id)));
  }
  for (size_t i = 0; i < map.shards.size(); ++i) {
    if (IsOlder(map.shards[i], seen.shards[i])) {
      return absl::FailedPreconditionError(fmt::format(
          "the cluster store has gone back to an older record of shard {} (epoch {}, after {})", i,
          Raw(map.shards[i].epoch), Raw(seen.shards[i].epoch)));
    }
  }
  return absl::OkStatus();
}

bool IsSame(const Listing& a, const Listing& b) {
  return a.revision == b.revision &&
         std::ranges::equal(a.values, b.values, [](const StoredValue& x, const StoredValue& y) {
           return x.revision == y.revision && x.key == y.key && x.value == y.value;
         });
}

void Apply(KeyChange change, Listing& listing) {
  listing.revision = change.revision;
  std::vector<StoredValue>& values = listing.values;
  auto at = std::ranges::lower_bound(values, change.key, {}, &StoredValue::key);
  const bool exists = at != values.end() && at->key == change.key;
  if (change.value) {
    if (!exists) at = values.emplace(at);
    *at = {std::move(change.key), *std::move(change.value), change.revision};
  } else if (exists) {
    values.erase(at);
  }
}

}  // namespace

class MapWatcher::Impl {
 public:
  Impl(ClusterStore& store, Listener listener, Duration reread_interval)
      : store_(store.Until(stop_.get_token())),
        listener_(std::move(listener)),
        reread_interval_(reread_interval) {}

  void StartThread() {
    thread_ = std::thread([this] { Run(); });
  }

  void StopThread() {
    stop_.request_stop();
    thread_.join();
  }

  Map Current() const {
    const std::lock_guard lock(mutex_);
    return current_;
  }

  absl::StatusOr<Map> Refresh() {
    const uint64_t reads_before = reads_begun_;
    const std::lock_guard updating(update_mutex_);
    if (reads_begun_ == reads_before) Read();
    VARVE_RETURN_IF_ERROR(health());
    return Current();
  }

  Map AwaitChange(const Map& known, Duration timeout) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, timeout, [&] { return current_ != known; });
    return current_;
  }

  absl::Status health() const {
    const std::lock_guard lock(mutex_);
    return health_;
  }

 private:
  void Run() {
    while (!stop_.stop_requested()) {
      const Time::time_point began = Time::now();
      if (const std::shared_ptr<Watch> watch = ReadAndWatch()) Follow(*watch);
      std::unique_lock lock(mutex_);
      changed_.wait_until(lock, stop_.get_token(), began + kRetryInterval, [] { return false; });
    }
  }

  // Null if the store could not be read.
  std::shared_ptr<Watch> ReadAndWatch() {
    const std::lock_guard updating(update_mutex_);
    watch_ = nullptr;
    if (Read()) watch_ = store_->StartWatch(kMapPrefix, listing_.revision);
    return watch_;
  }

  // Returns when it is time to read again.
  void Follow(Watch& watch) {
    const std::stop_callback on_stop(stop_.get_token(), [&] { watch.Cancel(); });
    const Time::time_point until = Time::now() + reread_interval_;
    for (Time::time_point now = Time::now(); now < until; now = Time::now()) {
      absl::StatusOr<std::vector<KeyChange>> changes = watch.Next(until - now);
      if (!changes.ok()) return;
      const std::lock_guard updating(update_mutex_);
      if (watch_ == nullptr) return;
      // Refresh() may have overtaken the watch.
      const Revision known = listing_.revision;
      for (KeyChange& change : *changes) {
        if (change.revision > known) Apply(std::move(change), listing_);
      }
      if (listing_.revision != known) Publish();
    }
  }

  // Whether the store answered. This and the next three need `update_mutex_`.
  bool Read() {
    ++reads_begun_;
    absl::StatusOr<Listing> listing = store_->List(kMapPrefix);
    if (!listing.ok() || listing->revision < listing_.revision) DropWatch();
    if (!listing.ok()) {
      SetHealth(listing.status());
      return false;
    }
    if (health().ok() && IsSame(*listing, listing_)) return true;
    listing_ = *std::move(listing);
    Publish();
    return true;
  }

  void DropWatch() {
    if (watch_ != nullptr) watch_->Cancel();
    watch_ = nullptr;
  }

  void Publish() {
    absl::StatusOr<ShardMap> decoded = DecodeShardMap(listing_);
    if (!decoded.ok()) return SetHealth(decoded.status());
    if (const Map seen = Current()) {
      if (absl::Status status = CheckFollows(*decoded, *seen); !status.ok()) {
        return SetHealth(status);
      }
    }
    const Map map = std::make_shared<const ShardMap>(*std::move(decoded));
    {
      const std::lock_guard lock(mutex_);
      current_ = map;
      health_ = absl::OkStatus();
    }
    changed_.notify_all();
    if (std::exchange(warned_, false)) Log(LogLevel::kInfo, "following the shard map again");
    if (listener_) listener_(map);
  }

  // That the store is down is for the process's LeaseKeeper to log.
  void SetHealth(const absl::Status& failure) {
    if (!absl::IsUnavailable(failure) && !std::exchange(warned_, true)) {
      Log(LogLevel::kWarning, "not following the shard map: {}", MessageOf(failure));
    }
    const std::lock_guard lock(mutex_);
    health_ = failure;
  }

  std::stop_source stop_;
  const std::shared_ptr<ClusterStore> store_;
  const Listener listener_;
  const Duration reread_interval_;

  // Held throughout a read, so that what it returns is no older than `listing_`.
  std::mutex update_mutex_;
  std::atomic<uint64_t> reads_begun_ = 0;
  // What the store holds, whether or not that was taken.
  Listing listing_;
  // Null if its changes may no longer be applied to `listing_`.
  std::shared_ptr<Watch> watch_;
  bool warned_ = false;

  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  Map current_;
  absl::Status health_ = absl::UnavailableError("the cluster store has not been read yet");

  std::thread thread_;
};

MapWatcher::MapWatcher(ClusterStore& store, Listener listener, Duration reread_interval)
    : impl_(std::make_unique<Impl>(store, std::move(listener), reread_interval)) {
  impl_->StartThread();
}

MapWatcher::~MapWatcher() { impl_->StopThread(); }

MapWatcher::Map MapWatcher::Current() const { return impl_->Current(); }

absl::StatusOr<MapWatcher::Map> MapWatcher::Refresh() { return impl_->Refresh(); }

MapWatcher::Map MapWatcher::AwaitChange(const Map& known, Duration timeout) {
  return impl_->AwaitChange(known, timeout);
}

absl::Status MapWatcher::health() const { return impl_->health(); }

}  // namespace varve
