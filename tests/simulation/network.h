#pragma once

#include <functional>
#include <map>
#include <set>
#include <utility>

#include "common/cluster/map/peer_message.h"
#include "tests/simulation/settings.h"

namespace varve::simulation {

class Machine;

// Carries messages between machines: late, out of order, twice or not at all.
class Network {
 public:
  Network(Scheduler& scheduler, const Settings& settings)
      : scheduler_(scheduler), settings_(settings) {}

  // What is sent to `node` goes to `machine` from now on, whichever node runs there by then.
  void Attach(NodeId node, Machine& machine) { machines_[node] = &machine; }
  Machine& MachineOf(NodeId node) const { return *machines_.at(node); }

  // Each is for one direction.
  void Cut(const Machine& from, const Machine& to) { cuts_.insert({&from, &to}); }
  void Mend(const Machine& from, const Machine& to) { cuts_.erase({&from, &to}); }
  void MendAll() { cuts_.clear(); }
  bool Reaches(const Machine& from, const Machine& to) const {
    return !cuts_.contains({&from, &to});
  }

  void Send(PeerMessage message);
  // Calls `arrive` as often as a message would arrive that no cut is in the way of.
  void Carry(Action arrive);

  // If set, it sees every message that is sent, and those for which it returns true are lost.
  std::function<bool(const PeerMessage&)> intercept;

 private:
  PeerMessage ThroughCodec(const PeerMessage& message);

  Scheduler& scheduler_;
  const Settings& settings_;
  std::map<NodeId, Machine*> machines_;
  std::set<std::pair<const Machine*, const Machine*>> cuts_;
};

// Adds the arrival of a message to the trace.
void TraceMessage(Scheduler& scheduler, const PeerMessage& message);

}  // namespace varve::simulation
