#pragma once

#include <map>
#include <string>

#include "node/replication/context.h"

namespace varve::replication {

// What a restarted replica does between winning an epoch and leading it. Its directory may be an
// old copy, so it compares logs with the others and yields to one that is ahead. It does so within
// the new epoch, since a replica that has answered then takes nothing more from the old leader.
class Comparison {
 public:
  explicit Comparison(Context& context);

  void Receive(const Member& from, const peer::ProbeReply& reply);
  // Asks again, or yields. Returns true once this replica may lead.
  bool Advance();

  // What it is waiting for, in plain words.
  std::string Obstacle() const;

 private:
  struct Witness {
    Member member;
    peer::ProbeReply reply;
  };

  void Ask();
  // The in-sync replica that is furthest ahead of this one, if any is.
  const Witness* Ahead() const;
  bool HasEnoughWitnesses() const;

  Context& context_;
  const Duration began_at_;
  Duration asked_at_{};
  std::map<NodeId, Witness> witnesses_;
};

}  // namespace varve::replication
