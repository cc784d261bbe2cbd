#include "node/replication/comparison.h"

#include <algorithm>

#include "fmt/core.h"

namespace varve::replication {

Comparison::Comparison(Context& context) : context_(context), began_at_(context.now()) { Ask(); }

void Comparison::Ask() {
  asked_at_ = context_.now();
  for (const Slot& slot : context_.record().replicas) {
    if (slot.node != context_.self.node) context_.Send(slot.node, slot.since, peer::Probe{});
  }
}

void Comparison::Receive(const Member& from, const peer::ProbeReply& reply) {
  Witness& witness = witnesses_[from.node];
  if (from.start >= witness.member.start) witness = {from, reply};
}

bool Comparison::Advance() {
  if (const Witness* const ahead = Ahead()) {
    context_.Propose(context_.LedBy(ahead->member));
  } else if (HasEnoughWitnesses()) {
    return true;
  }
  // The probes also tell the others that the epoch's winner is alive. So they end with the
  // comparison: one whose disk then refuses to begin the epoch falls silent, and is replaced.
  if (context_.now() >= asked_at_ + context_.timing.heartbeat) Ask();
  return false;
}

const Comparison::Witness* Comparison::Ahead() const {
  const Witness* best = nullptr;
  for (const auto& [node, witness] : witnesses_) {
    const LogPosition to_beat = best == nullptr ? context_.log.last() : best->reply.last;
    if (context_.record().InSync(node) != nullptr && witness.reply.last > to_beat) best = &witness;
  }
  return best;
}

bool Comparison::HasEnoughWitnesses() const {
  const Duration waited = context_.now() - began_at_;
  size_t others = 0;
  size_t answered = 0;
  size_t sound = 0;
  size_t awaited = 0;
  for (const Member& member : context_.record().in_sync) {
    if (member.node == context_.self.node) continue;
    ++others;
    if (const auto witness = witnesses_.find(member.node); witness != witnesses_.end()) {
      ++answered;
      sound += witness->second.reply.suspect ? 0 : 1;
    } else if (context_.map->present.contains(member.node)) {
      ++awaited;
    }
  }
  // A log that is at least as far on as a sound in-sync one holds every committed record.
  if (sound > 0) return awaited == 0 || waited >= context_.timing.await_more_witnesses;
  if (context_.suspect) return false;
  if (answered == others) return true;
  // With no sound witness there is only this log's own word. Alone it could commit nothing, so it
  // is taken only if another replica is there to go on with, and knows of no commit that this log
  // lacks. A longer log proves nothing: a leader ships records before it has synced them.
  return awaited == 0 && waited >= context_.timing.await_any_witness && !witnesses_.empty() &&
         std::ranges::all_of(witnesses_, [&](const auto& witness) {
           return context_.log.Has(witness.second.reply.committed);
         });
}

std::string Comparison::Obstacle() const {
  return fmt::format(
      "node {} {}, and waits to compare logs with another in-sync replica",
      IdText(context_.self.node),
      context_.suspect ? "has a damaged log or an old copy of its directory" : "has restarted");
}

}  // namespace varve::replication
