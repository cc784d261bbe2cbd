#include "storage/similarity/nearest.h"

#include <algorithm>

namespace varve {
namespace {

constexpr size_t kFewCandidates = 32;

}  // namespace

// Each of the 2k windows that Prune() picks hides under two windows' worth, and as many again
// gather before the next.
uint64_t Nearest::MaxBytes(const ShapeQuery& query) {
  return uint64_t{8} * query.count * query.probe.size() * sizeof(Candidate);
}

bool Nearest::IsNearer(const Candidate& a, const Candidate& b) {
  if (a.cost != b.cost) return a.cost < b.cost;
  return a.device == b.device ? a.times.min < b.times.min : *a.device < *b.device;
}

void Nearest::Add(const SharedDevice& device, std::span<const int64_t> times, float cost) {
  Candidate candidate{device, {times.front(), times.back()}, cost};
  if (cost == bound_ && IsNearer(candidates_[sorted_ - 1], candidate)) return;
  if (candidate.times.Overlaps(query_.own_times) && *device == query_.own_device) return;
  if (HasGap(times)) return;
  candidates_.push_back(std::move(candidate));
  if (candidates_.size() >= 2 * sorted_ + kFewCandidates) Prune();
}

std::vector<size_t> Nearest::Pick(size_t count) {
  const auto middle = candidates_.begin() + static_cast<ptrdiff_t>(sorted_);
  std::sort(middle, candidates_.end(), IsNearer);
  std::inplace_merge(candidates_.begin(), middle, candidates_.end(), IsNearer);
  sorted_ = candidates_.size();
  std::vector<size_t> picks;
  for (size_t i = 0; i < candidates_.size() && picks.size() < count; ++i) {
    const auto overlaps = [&](size_t pick) {
      return candidates_[pick].device == candidates_[i].device &&
             candidates_[pick].times.Overlaps(candidates_[i].times);
    };
    if (std::ranges::none_of(picks, overlaps)) picks.push_back(i);
  }
  return picks;
}

void Nearest::Prune() {
  if (sorted_ == candidates_.size()) return;
  // A window that is still to come can displace at most two that share no point. So once there are
  // twice as many of those as are wanted, nothing beyond them is.
  const size_t enough = size_t{2} * query_.count;
  const std::vector<size_t> picks = Pick(enough);
  if (picks.size() >= query_.count) reach_ = candidates_[picks[query_.count - 1]].cost;
  if (picks.size() < enough) return;
  bound_ = candidates_[picks.back()].cost;
  sorted_ = picks.back() + 1;
  candidates_.resize(sorted_);
}

std::vector<ShapeMatch> Nearest::Finish() {
  std::vector<ShapeMatch> matches;
  for (const size_t pick : Pick(query_.count)) {
    const Candidate& candidate = candidates_[pick];
    matches.push_back({*candidate.device, candidate.times, candidate.cost});
  }
  return matches;
}

}  // namespace varve
