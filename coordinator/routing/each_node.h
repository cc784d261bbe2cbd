#pragma once

#include <algorithm>
#include <vector>

#include "common/model/ids.h"
#include "common/system/thread_pool.h"

namespace varve {

// Calls `ask` for each node, many at a time, and returns the answers in the same order.
template <typename Ask>
auto AskEach(const std::vector<NodeId>& nodes, Ask ask) {
  constexpr size_t kAtOnce = 64;
  std::vector<decltype(ask(NodeId{}))> answers(nodes.size());
  ThreadPool(std::clamp<size_t>(nodes.size(), 1, kAtOnce) - 1).ForEach(nodes.size(), [&](size_t i) {
    answers[i] = ask(nodes[i]);
  });
  return answers;
}

}  // namespace varve
