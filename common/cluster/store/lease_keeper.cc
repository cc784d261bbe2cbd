#include "common/cluster/store/lease_keeper.h"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {
namespace {

using Time = std::chrono::steady_clock;

// The shortest that etcd grants with its default election timeout.
constexpr Duration kLifetime = std::chrono::seconds(2);
constexpr Duration kRenewInterval = std::chrono::milliseconds(500);
// While the key is someone else's, or the store is failing.
constexpr Duration kLeaseRetryInterval = std::chrono::milliseconds(200);
// A key can be deleted or replaced while its lease lasts, so it is read now and then.
constexpr Duration kReadInterval = std::chrono::seconds(5);
// If the store has not taken the revocation by then, the lease is left to run out.
constexpr Duration kRevokeTimeout = std::chrono::milliseconds(50);

}  // namespace

class LeaseKeeper::Impl {
 public:
  Impl(ClusterStore& store, Mode mode, std::string key, std::string value)
      : store_(store.Until(stop_.get_token())),
        revoking_store_(store.Until(stop_revoking_.get_token())),
        mode_(mode),
        key_(std::move(key)),
        value_(std::move(value)),
        thread_([this] { Run(); }) {}

  ~Impl() {
    stop_.request_stop();
    {
      std::unique_lock lock(mutex_);
      wake_.wait_for(lock, kRevokeTimeout, [&] { return finished_; });
    }
    stop_revoking_.request_stop();
    thread_.join();
  }

  void SetValue(std::string value) {
    const std::lock_guard lock(mutex_);
    if (value == value_) return;
    value_ = std::move(value);
    asked_ = true;
    wake_.notify_all();
  }

  void Check() {
    const std::lock_guard lock(mutex_);
    asked_ = true;
    wake_.notify_all();
  }

  Revision held() const { return held_; }

 private:
  void Run() {
    std::unique_lock lock(mutex_);
    while (!stop_.stop_requested()) {
      const Time::time_point began = Time::now();
      if (std::exchange(asked_, false)) next_read_ = began;
      const std::string value = value_;
      lock.unlock();
      const absl::Status status = Keep(value);
      Report(status);
      const bool settled = status.ok() && held() != Revision{};
      lock.lock();
      wake_.wait_until(lock, stop_.get_token(),
                       began + (settled ? kRenewInterval : kLeaseRetryInterval),
                       [&] { return asked_; });
    }
    lock.unlock();
    if (lease_ != LeaseId{}) revoking_store_->RevokeLease(lease_).IgnoreError();
    lock.lock();
    finished_ = true;
    wake_.notify_all();
  }

  absl::Status Keep(const std::string& value) {
    VARVE_RETURN_IF_ERROR(Renew());
    if (held() != Revision{} && Time::now() < next_read_) return absl::OkStatus();

    VARVE_ASSIGN_OR_RETURN(const std::optional<StoredValue> stored, store_->Get(key_));
    const Revision found = stored ? stored->revision : Revision{};
    if (found != held()) held_ = Revision{};
    if (stored && held() == Revision{} && mode_ == Mode::kContend) return Yield();
    if (held() == Revision{} || stored->value != value || put_in_doubt_) {
      VARVE_RETURN_IF_ERROR(Put(found, value));
    }
    next_read_ = Time::now() + kReadInterval;
    return absl::OkStatus();
  }

  absl::Status Renew() {
    if (lease_ == LeaseId{}) return absl::OkStatus();
    const absl::Status status = store_->RenewLease(lease_);
    if (!absl::IsNotFound(status)) return status;
    Log(LogLevel::kWarning, "the lease on {} has ended", Quoted(key_));
    lease_ = LeaseId{};
    held_ = Revision{};
    return absl::OkStatus();
  }

  // The key is someone else's, or ours by a put whose answer was lost. There is no telling which,
  // but revoking the lease frees it in the second case.
  absl::Status Yield() {
    if (lease_ == LeaseId{}) return absl::OkStatus();
    const absl::Status status = store_->RevokeLease(lease_);
    if (!status.ok() && !absl::IsNotFound(status)) return status;
    lease_ = LeaseId{};
    return absl::OkStatus();
  }

  // Conditional in either mode, so that a put that was held up cannot undo a later one.
  absl::Status Put(Revision found, const std::string& value) {
    if (lease_ == LeaseId{}) {
      VARVE_ASSIGN_OR_RETURN(lease_, store_->GrantLease(kLifetime));
    }
    put_in_doubt_ = true;
    VARVE_ASSIGN_OR_RETURN(held_, store_->Commit({{{key_, found}}, {{key_, value, lease_}}}));
    put_in_doubt_ = false;
    return absl::OkStatus();
  }

  // Logs the start and the end of an outage.
  void Report(const absl::Status& status) {
    const bool lost_race = absl::IsAborted(status) || absl::IsNotFound(status);
    const bool failing = !status.ok() && !lost_race;
    if (stop_.stop_requested() || std::exchange(failing_, failing) == failing) return;
    if (failing) {
      Log(LogLevel::kWarning, "cannot use the cluster store, and will keep trying: {}",
          MessageOf(status));
    } else {
      Log(LogLevel::kInfo, "the cluster store is available again");
    }
  }

  std::stop_source stop_;
  std::stop_source stop_revoking_;
  const std::shared_ptr<ClusterStore> store_;
  const std::shared_ptr<ClusterStore> revoking_store_;
  const Mode mode_;
  const std::string key_;
  std::atomic<Revision> held_{};

  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::string value_;
  bool asked_ = false;
  bool finished_ = false;

  // Only the thread uses these.
  LeaseId lease_{};
  Time::time_point next_read_;
  bool put_in_doubt_ = false;
  bool failing_ = false;

  std::thread thread_;
};

LeaseKeeper::LeaseKeeper(ClusterStore& store, Mode mode, std::string key, std::string value)
    : impl_(std::make_unique<Impl>(store, mode, std::move(key), std::move(value))) {}

LeaseKeeper::~LeaseKeeper() = default;

void LeaseKeeper::SetValue(std::string value) { impl_->SetValue(std::move(value)); }

void LeaseKeeper::Check() { impl_->Check(); }

Revision LeaseKeeper::held() const { return impl_->held(); }

}  // namespace varve
