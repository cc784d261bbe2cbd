#include "common/cluster/map/shard_map.h"

#include <algorithm>

#include "fmt/core.h"

namespace varve {

const Slot* ShardRecord::SlotOf(NodeId node) const {
  const auto found = std::ranges::find(replicas, node, &Slot::node);
  return found == replicas.end() ? nullptr : &*found;
}

const Member* ShardRecord::InSync(NodeId node) const {
  const auto found = std::ranges::find(in_sync, node, &Member::node);
  return found == in_sync.end() ? nullptr : &*found;
}

bool ShardMap::IsUp(const Member& member) const {
  const auto found = present.find(member.node);
  return found != present.end() && found->second.start == member.start;
}

bool ShardMap::IsServing(const Member& member) const {
  return IsUp(member) && !present.at(member.node).leaving;
}

std::string IdText(NodeId id) { return fmt::format("{:016x}", Raw(id)); }
std::string IdText(ClusterId id) { return fmt::format("{:016x}", Raw(id)); }

}  // namespace varve
