#include "rpc/etcd/etcd_watch.h"

#include <atomic>

#include "common/base/status.h"
#include "common/model/ids.h"
#include "etcd/etcd.grpc.pb.h"

namespace varve {
namespace {

namespace pb = ::etcdserverpb;

// An asynchronous stream, for the sake of reads that time out. It has one operation in flight until
// it is finished, and no thread but the caller's.
class EtcdWatch final : public Watch {
 public:
  EtcdWatch(EtcdMembers& members, const EtcdRange& range, Revision seen)
      : members_(members), turn_(members.Current()), hidden_(range.hidden) {
    pb::WatchRequest::Create& create = *request_.mutable_create();
    create.set_key(range.begin);
    create.set_range_end(range.end);
    create.set_start_revision(Raw(seen) + 1);
    EtcdMembers::RequireLeader(context_);
    stream_ = pb::Watch::Stub(turn_.member->channel->Get()).AsyncWatch(&context_, &queue_, this);
    on_turn_over_.emplace(turn_.over, [this] { context_.TryCancel(); });
  }

  ~EtcdWatch() override {
    context_.TryCancel();
    void* tag = nullptr;
    bool ok = false;
    while (step_ != Step::kFinished && queue_.Next(&tag, &ok)) Advance(/*ok=*/false);
    queue_.Shutdown();
    VARVE_CHECK(!queue_.Next(&tag, &ok));
  }

  absl::StatusOr<std::vector<KeyChange>> Next(Duration timeout) override {
    const auto deadline = std::chrono::system_clock::now() + timeout;
    std::vector<KeyChange> changes;
    while (failure_.ok() && !cancelled_ && changes.empty()) {
      void* tag = nullptr;
      bool ok = false;
      if (queue_.AsyncNext(&tag, &ok, deadline) != grpc::CompletionQueue::GOT_EVENT) break;
      if (ok && step_ == Step::kReading) failure_ = TakeResponse(changes);
      Advance(ok);
      if (step_ == Step::kFinished && !cancelled_) failure_ = WhyFinished();
    }
    if (cancelled_) return absl::CancelledError("the watch was cancelled");
    VARVE_RETURN_IF_ERROR(failure_);
    return changes;
  }

  void Cancel() override {
    cancelled_ = true;
    context_.TryCancel();
  }

 private:
  enum class Step : uint8_t { kStarting, kWriting, kReading, kFinishing, kFinished };

  // Starts the operation after the one that has just ended.
  void Advance(bool ok) {
    if (step_ == Step::kFinishing) {
      step_ = Step::kFinished;
    } else if (!ok) {
      step_ = Step::kFinishing;
      stream_->Finish(&status_, this);
    } else if (step_ == Step::kStarting) {
      step_ = Step::kWriting;
      stream_->Write(request_, this);
    } else {
      step_ = Step::kReading;
      stream_->Read(&response_, this);
    }
  }

  // etcd splits a revision over several responses only if asked to.
  absl::Status TakeResponse(std::vector<KeyChange>& changes) {
    if (response_.compact_revision() != 0) {
      return absl::OutOfRangeError(fmt::format(
          "etcd's changes before revision {} have been compacted", response_.compact_revision()));
    }
    if (response_.canceled()) {
      return absl::UnavailableError("etcd ended a watch: " + response_.cancel_reason());
    }
    for (const pb::WatchResponse::Event& event : response_.events()) {
      const pb::KeyValue& entry = event.kv();
      if (entry.key().size() < hidden_) return absl::InternalError("etcd sent an unwatched key");
      changes.push_back({entry.key().substr(hidden_), {}, Revision{entry.mod_revision()}});
      if (event.type() == pb::WatchResponse::Event::PUT) changes.back().value = entry.value();
    }
    return absl::OkStatus();
  }

  absl::Status WhyFinished() {
    if (!status_.ok()) return members_.Failed(turn_, status_);
    return members_.Failed(turn_, {grpc::StatusCode::UNAVAILABLE, "the watch was closed"});
  }

  EtcdMembers& members_;
  const EtcdMembers::Turn turn_;
  const size_t hidden_;
  pb::WatchRequest request_;
  pb::WatchResponse response_;
  grpc::Status status_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<pb::WatchRequest, pb::WatchResponse>> stream_;
  Step step_ = Step::kStarting;
  absl::Status failure_;
  std::atomic<bool> cancelled_ = false;
  std::optional<std::stop_callback<std::function<void()>>> on_turn_over_;
};

}  // namespace

std::unique_ptr<Watch> StartEtcdWatch(EtcdMembers& members, const EtcdRange& range, Revision seen) {
  return std::make_unique<EtcdWatch>(members, range, seen);
}

}  // namespace varve
