// What nodes ask of each other, as plain C++.

#pragma once

#include <atomic>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include "common/cluster/map/peer_message.h"
#include "protos/api/node_api.h"

namespace varve {

struct SnapshotRequest {
  Addressee addressee;
  ShardEpoch target;
};

// Takes a snapshot's pieces in order. A failure ends the transfer.
using PieceSink = std::function<absl::Status(std::string_view piece)>;

// Thread-safe.
class PeerApi {
 public:
  virtual ~PeerApi() = default;

  virtual void Deliver(const std::vector<PeerMessage>& messages) = 0;
  virtual absl::Status SendSnapshot(const SnapshotRequest& request, const PieceSink& sink) = 0;
};

// How a node reaches the others. Thread-safe.
class PeerTransport {
 public:
  virtual ~PeerTransport() = default;

  // Never waits. Messages that cannot be sent are dropped.
  virtual void Send(const std::string& address, std::vector<PeerMessage> messages) = 0;
  // Lets go of its connections to all other addresses.
  virtual void Retain(const std::set<std::string>& addresses) = 0;

  // Gives up soon after `cancelled` is set.
  virtual absl::Status FetchSnapshot(const std::string& address, const SnapshotRequest& request,
                                     const std::atomic<bool>& cancelled, const PieceSink& sink) = 0;
};

}  // namespace varve
