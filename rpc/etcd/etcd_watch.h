#pragma once

#include <memory>
#include <string>

#include "common/cluster/store/cluster_store.h"
#include "rpc/etcd/etcd_members.h"

namespace varve {

// The keys from `begin` up to `end`, as etcd names them.
struct EtcdRange {
  std::string begin;
  std::string end;
  // How many bytes at the start of each key the store's user does not see.
  size_t hidden = 0;
};

// Watches through the current member, and fails when its turn is over, since that may be the only
// sign that it hangs. `members` must outlive the watch.
std::unique_ptr<Watch> StartEtcdWatch(EtcdMembers& members, const EtcdRange& range, Revision seen);

}  // namespace varve
