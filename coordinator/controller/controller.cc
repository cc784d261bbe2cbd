#include "coordinator/controller/controller.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>
#include <utility>

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/cluster/map/map_codec.h"
#include "common/cluster/map/releases.h"
#include "common/cluster/store/lease_keeper.h"
#include "common/cluster/tables/saved_settings.h"
#include "coordinator/controller/creation.h"
#include "coordinator/controller/plan_commit.h"

namespace varve {
namespace {

// Neither winning the election nor being stopped ends a wait, so waits are short: shortest at
// first, when a new cluster is waiting for the election.
constexpr Duration kFirstWait = std::chrono::microseconds(250);
constexpr Duration kLongestWait = std::chrono::milliseconds(50);
// A map that has not changed is looked at again after this many waits.
constexpr int kWaitsPerLook = 5;

uint32_t CountOutgoing(const ShardMap& map) {
  uint32_t count = 0;
  for (const ShardRecord& shard : map.shards) {
    count += std::ranges::count(shard.replicas, true, &Slot::outgoing);
  }
  return count;
}

}  // namespace

class Controller::Impl {
 public:
  Impl(ClusterStore& store, MapWatcher& watcher, const Clock& clock, Metrics& metrics,
       ControllerOptions options)
      : store_(store.Until(stop_.get_token())),
        lease_store_(store),
        watcher_(watcher),
        clock_(clock),
        options_(options),
        moves_started_(metrics.AddCounter("varve_moves_started_total",
                                          "Replicas that this controller has added to shards.")),
        leading_gauge_(metrics.AddGauge("varve_controller_leading",
                                        "1 if this coordinator runs the controller.", {},
                                        [this] { return leading() ? 1.0 : 0.0; })),
        moves_gauge_(metrics.AddGauge("varve_moves_in_progress",
                                      "Replicas being replaced; 0 unless this controller leads.",
                                      {}, [this] { return leading() ? outgoing_.load() : 0.0; })),
        thread_([this] { Run(); }) {}

  ~Impl() {
    stop_.request_stop();
    thread_.join();
  }

  bool leading() const { return term_ != Revision{}; }

  absl::Status waiting_for() const {
    const MapWatcher::Map map = watcher_.Current();
    if (map != nullptr && map->created()) return absl::OkStatus();
    VARVE_RETURN_IF_ERROR(watcher_.health());
    if (map == nullptr) return absl::UnavailableError("the shard map has not been read yet");
    return Propose(*map).status();
  }

 private:
  void Run() {
    MapWatcher::Map seen;
    Duration wait = kFirstWait;
    int waits = 0;
    while (!stop_.stop_requested()) {
      const bool elected = FollowElection();
      const MapWatcher::Map map = watcher_.Current();
      if (elected || map != seen || ++waits >= kWaitsPerLook) {
        seen = map;
        waits = 0;
        // A failure may bring a new copy of the map, which must not cut the pause short.
        if (map != nullptr && !Step(*map)) std::this_thread::sleep_for(wait);
      }
      watcher_.AwaitChange(seen, wait);
      wait = std::min(wait * 3 / 2, kLongestWait);
    }
  }

  // Returns whether this controller has just taken over. One whose store has lost the cluster will
  // not act, so it stands aside for a restarted coordinator that can recover it.
  bool FollowElection() {
    if (absl::IsFailedPrecondition(watcher_.health())) {
      keeper_.reset();
    } else if (!keeper_) {
      keeper_.emplace(lease_store_, LeaseKeeper::Mode::kContend, std::string(kElectionKey),
                      fmt::format("{:016x} {}", RandomId(), ThisRelease().version));
    }
    const bool led = leading();
    term_ = keeper_ ? keeper_->held() : Revision{};
    if (leading() == led) return false;
    Log(LogLevel::kInfo, "this coordinator {} the controller", led ? "no longer runs" : "now runs");
    return leading();
  }

  // Returns false if a change failed.
  bool Step(const ShardMap& map) {
    if (!watcher_.health().ok()) return true;
    if (map.created()) WarnOfIgnoredOptions(map.cluster);
    outgoing_ = CountOutgoing(map);
    const absl::Status status = map.created() ? Adjust(map) : Create(map);
    if (status.ok() || stop_.stop_requested()) return true;
    if (absl::IsAborted(status)) {
      // Either the map has moved on or the election has.
      keeper_->Check();
      watcher_.Refresh().IgnoreError();
    } else {
      LogOnce(LogLevel::kWarning,
              fmt::format("the controller cannot change the shard map: {}", MessageOf(status)));
    }
    return false;
  }

  absl::Status Adjust(const ShardMap& map) {
    if (!leading()) return absl::OkStatus();
    const Plan plan = PlanChanges(map, options_, clock_.WallTime());
    if (plan.empty()) return absl::OkStatus();
    VARVE_RETURN_IF_ERROR(CommitPlan(*store_, Guard(), map, plan, moves_started_));
    return CatchUp();
  }

  absl::Status Create(const ShardMap& map) {
    if (const absl::Status waiting = Propose(map).status(); !waiting.ok()) {
      if (leading()) LogOnce(LogLevel::kInfo, MessageOf(waiting));
      return absl::OkStatus();
    }
    if (!leading()) return absl::OkStatus();

    // The watch may lag, and this decision is made only once.
    VARVE_ASSIGN_OR_RETURN(const Listing listing, store_->List(kMapPrefix));
    VARVE_ASSIGN_OR_RETURN(const ShardMap latest, DecodeShardMap(listing));
    if (latest.created()) return CatchUp();
    absl::StatusOr<NewCluster> created = Propose(latest);
    if (!created.ok()) return CatchUp();
    ClusterRecord& cluster = created->cluster;
    if (cluster.id == fresh_id_) {
      VARVE_ASSIGN_OR_RETURN(const Releases releases, LoadReleases(*store_));
      cluster.level = releases.CommonLevel(latest);
    } else {
      VARVE_RETURN_IF_ERROR(RestoreOfferedSettings(*store_, cluster.level));
    }
    VARVE_RETURN_IF_ERROR(CommitCluster(*store_, Guard(), listing, *created));
    Log(LogLevel::kInfo, "{} cluster {} (shards: {}, replicas: {})",
        cluster.id == fresh_id_ ? "created" : "rebuilt the map of", IdText(cluster.id),
        cluster.shards, cluster.replicas);
    // Nothing reads the offers again, so any that a failure leaves behind only take up room.
    DiscardOfferedSettings(*store_).IgnoreError();
    return CatchUp();
  }

  // So that the next plan is not made from a map that lacks this one's changes.
  absl::Status CatchUp() {
    last_logged_.clear();
    return watcher_.Refresh().status();
  }

  absl::StatusOr<NewCluster> Propose(const ShardMap& map) const {
    return PlanCluster(map, options_, fresh_id_, ClaimsUnchangedFor(map));
  }

  Duration ClaimsUnchangedFor(const ShardMap& map) const {
    std::string claims;
    for (const auto& [node, presence] : map.present) {
      if (presence.claim) claims += EncodePresence(node, presence);
    }
    const std::lock_guard lock(claims_mutex_);
    if (claims != claims_) {
      claims_ = std::move(claims);
      claims_since_ = clock_.Elapsed();
    }
    return clock_.Elapsed() - claims_since_;
  }

  Transaction::Condition Guard() const { return {std::string(kElectionKey), term_}; }

  void WarnOfIgnoredOptions(const ClusterRecord& cluster) {
    if (std::exchange(options_checked_, true)) return;
    if (cluster.shards != options_.shards) {
      Log(LogLevel::kWarning, "--shards {} has no effect: the cluster was created with {}",
          options_.shards, cluster.shards);
    }
    if (cluster.replicas != options_.replicas) {
      Log(LogLevel::kWarning, "--replicas {} has no effect: the cluster was created with {}",
          options_.replicas, cluster.replicas);
    }
  }

  void LogOnce(LogLevel level, std::string_view message) {
    if (message != last_logged_) WriteLog(level, message);
    last_logged_ = message;
  }

  std::stop_source stop_;
  const std::shared_ptr<ClusterStore> store_;
  // Still answers after a stop, when the lease is revoked.
  ClusterStore& lease_store_;
  MapWatcher& watcher_;
  const Clock& clock_;
  const ControllerOptions options_;
  const ClusterId fresh_id_{RandomId()};

  // The revision of the election key while this controller holds it, or else 0.
  std::atomic<Revision> term_{};
  std::atomic<uint32_t> outgoing_ = 0;

  mutable std::mutex claims_mutex_;
  mutable std::string claims_;
  mutable Duration claims_since_{};

  // Only the thread uses these.
  std::optional<LeaseKeeper> keeper_;
  std::string last_logged_;
  bool options_checked_ = false;

  const Counter moves_started_;
  const GaugeHandle leading_gauge_;
  const GaugeHandle moves_gauge_;
  std::thread thread_;
};

Controller::Controller(ClusterStore& store, MapWatcher& watcher, const Clock& clock,
                       Metrics& metrics, ControllerOptions options)
    : impl_(std::make_unique<Impl>(store, watcher, clock, metrics, options)) {}

Controller::~Controller() = default;

bool Controller::leading() const { return impl_->leading(); }

absl::Status Controller::waiting_for() const { return impl_->waiting_for(); }

}  // namespace varve
