#include "rpc/nodes/grpc_peer_transport.h"

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "common/base/status.h"
#include "protos/api/grpc_status.h"
#include "rpc/channels/channel.h"
#include "rpc/nodes/node_convert.h"
#include "varve/node/v1/node.grpc.pb.h"

namespace varve {
namespace {

constexpr size_t kFrameBytes = size_t{1} << 20;
constexpr size_t kMaxQueuedBytes = size_t{128} << 20;
constexpr Duration kConnectWait = std::chrono::milliseconds(100);

// The stream to one node, with a thread that writes to it. Thread-safe.
class Link {
 public:
  Link(const std::string& address, const std::shared_ptr<grpc::ChannelCredentials>& credentials,
       MemoryBudget& budget)
      : channel_(address, credentials), queue_memory_(budget), thread_([this] { Run(); }) {}

  ~Link() {
    {
      const std::lock_guard lock(mutex_);
      stopping_ = true;
      if (context_ != nullptr) context_->TryCancel();
    }
    queued_.notify_one();
    thread_.join();
  }

  void Send(std::vector<PeerMessage> messages) {
    {
      const std::lock_guard lock(mutex_);
      uint64_t bytes = queue_memory_.bytes();
      if (bytes > kMaxQueuedBytes) return;
      for (PeerMessage& message : messages)
        bytes += queue_.emplace_back(std::move(message)).Bytes();
      queue_memory_.Set(bytes);
    }
    queued_.notify_one();
  }

 private:
  void Run() {
    std::unique_lock lock(mutex_);
    while (!stopping_) {
      lock.unlock();
      const std::shared_ptr<grpc::Channel> channel = channel_.Get();
      const bool connected = AwaitConnection(*channel, kConnectWait);
      lock.lock();
      if (connected) Stream(channel, lock);
      if (!connected && channel->GetState(false) == GRPC_CHANNEL_CONNECTING) continue;
      // The leader finds out what was lost, and sends it again.
      queue_.clear();
      queue_memory_.Set(0);
      queued_.wait_for(lock, kConnectWait / 2, [this] { return stopping_; });
    }
  }

  // Writes until the stream breaks.
  void Stream(const std::shared_ptr<grpc::Channel>& channel, std::unique_lock<std::mutex>& lock) {
    grpc::ClientContext context;
    context_ = &context;
    lock.unlock();
    node_v1::ReplicateResponse response;
    const auto writer = node_v1::Node::Stub(channel).Replicate(&context, &response);
    node_v1::PeerMessages frame;
    while (TakeFrame(*frame.mutable_messages()) && writer->Write(frame)) continue;
    context.TryCancel();
    writer->Finish();
    lock.lock();
    context_ = nullptr;
  }

  // Waits for messages and encodes some of them. False when stopping.
  bool TakeFrame(std::string& frame) {
    std::vector<PeerMessage> messages;
    size_t bytes = 0;
    {
      std::unique_lock lock(mutex_);
      queued_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
      if (stopping_) return false;
      for (; !queue_.empty() && bytes < kFrameBytes; queue_.pop_front()) {
        bytes += messages.emplace_back(std::move(queue_.front())).Bytes();
      }
      queue_memory_.Set(queue_memory_.bytes() - bytes);
    }
    if (frame.capacity() > 4 * kFrameBytes) frame = std::string();
    frame.clear();
    ByteWriter out(frame);
    for (const PeerMessage& message : messages) EncodePeerMessage(message, out);
    return true;
  }

  RenewedChannel channel_;
  std::mutex mutex_;
  std::condition_variable queued_;
  std::deque<PeerMessage> queue_;
  Reservation queue_memory_;
  grpc::ClientContext* context_ = nullptr;
  bool stopping_ = false;
  std::thread thread_;
};

class GrpcPeerTransport final : public PeerTransport {
 public:
  GrpcPeerTransport(MemoryBudget& budget, const Certificates* tls)
      : budget_(budget), credentials_(DialCredentials(tls)) {}

  void Send(const std::string& address, std::vector<PeerMessage> messages) override {
    const std::lock_guard lock(mutex_);
    links_.try_emplace(address, address, credentials_, budget_)
        .first->second.Send(std::move(messages));
  }

  void Retain(const std::set<std::string>& addresses) override {
    // Closed after the lock is released.
    std::map<std::string, Link> unwanted;
    const std::lock_guard lock(mutex_);
    for (auto link = links_.begin(); link != links_.end();) {
      const auto current = link++;
      if (!addresses.contains(current->first)) unwanted.insert(links_.extract(current));
    }
  }

  absl::Status FetchSnapshot(const std::string& address, const SnapshotRequest& request,
                             const std::atomic<bool>& cancelled, const PieceSink& sink) override {
    node_v1::FetchSnapshotRequest encoded;
    ToProto(request, encoded);
    grpc::ClientContext context;
    // A connection of its own, so that it does not hold up the stream of records.
    node_v1::Node::Stub stub(OpenChannel(address, credentials_));
    const auto reader = stub.FetchSnapshot(&context, encoded);
    const std::jthread canceller([&](const std::stop_token& finished) {
      while (!finished.stop_requested() && !cancelled)
        std::this_thread::sleep_for(kConnectWait / 5);
      if (cancelled) context.TryCancel();
    });
    absl::Status status;
    for (node_v1::SnapshotPiece piece; reader->Read(&piece);) {
      if (status.ok()) status = sink(piece.piece());
      if (!status.ok()) context.TryCancel();
    }
    status.Update(FromGrpc(reader->Finish()));
    return status;
  }

 private:
  MemoryBudget& budget_;
  const std::shared_ptr<grpc::ChannelCredentials> credentials_;
  std::mutex mutex_;
  std::map<std::string, Link> links_;
};

}  // namespace

std::unique_ptr<PeerTransport> NewGrpcPeerTransport(MemoryBudget& budget, const Certificates* tls) {
  return std::make_unique<GrpcPeerTransport>(budget, tls);
}

}  // namespace varve
