#pragma once

#include <deque>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "common/model/ids.h"

namespace varve {

// The tokens that a shard's log has revoked most recently. Not thread-safe.
class RevokedTokens {
 public:
  // Only a coordinator that has been cut off from etcd for this many changes of tables can name one
  // that has been forgotten.
  static constexpr size_t kMaxTokens = 16384;

  void Add(Token token) {
    if (token == Token{} || !set_.insert(token).second) return;
    order_.push_back(token);
    if (order_.size() <= kMaxTokens) return;
    set_.erase(order_.front());
    order_.pop_front();
  }

  bool Contains(Token token) const { return set_.contains(token); }
  // Oldest first.
  std::vector<Token> All() const { return {order_.begin(), order_.end()}; }

 private:
  std::deque<Token> order_;
  absl::flat_hash_set<Token> set_;
};

}  // namespace varve
