#include "common/cluster/tables/table_follower.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>

namespace varve {
namespace {

constexpr Duration kFollowerPause = std::chrono::milliseconds(100);
constexpr Duration kLongestFollowerPause = std::chrono::seconds(5);
// A watch may lag without saying so.
constexpr Duration kRereadInterval = std::chrono::seconds(30);

}  // namespace

TableFollower::TableFollower(ClusterStore& store, Listener listener)
    : listener_(std::move(listener)),
      thread_([this, &store](const std::stop_token& stop) { Run(*store.Until(stop), stop); }) {}

void TableFollower::Run(ClusterStore& store, const std::stop_token& stop) const {
  std::mutex idle;
  std::unique_lock lock(idle);
  Duration wait = kFollowerPause;
  for (std::condition_variable_any pause; !stop.stop_requested();
       pause.wait_for(lock, stop, wait, [] { return false; })) {
    const absl::StatusOr<Revision> revision = listener_.read_all(store);
    if (revision.ok()) Follow(store, *revision, stop);
    // A listener with a full disk would otherwise list every table ten times a second.
    wait = absl::IsResourceExhausted(revision.status()) ? std::min(2 * wait, kLongestFollowerPause)
                                                        : kFollowerPause;
  }
}

// Returns when it is time to read everything again.
void TableFollower::Follow(ClusterStore& store, Revision seen, const std::stop_token& stop) const {
  const std::unique_ptr<Watch> watch = store.StartWatch(listener_.prefix, seen);
  const std::stop_callback on_stop(stop, [&] { watch->Cancel(); });
  const Duration until = SystemClock().Elapsed() + kRereadInterval;
  while (!listener_.is_in_doubt() && SystemClock().Elapsed() < until) {
    absl::StatusOr<std::vector<KeyChange>> changes = watch->Next(kFollowerPause);
    if (!changes.ok()) return;
    for (auto& [key, value, revision] : *changes) {
      if (!value && !listener_.takes_deletions) continue;
      const StoredValue changed{std::move(key), std::move(value).value_or(""), revision};
      if (!listener_.take(store, changed).ok()) return;
    }
  }
}

}  // namespace varve
