#pragma once

#include <cstdint>
#include <string>

#include "node/replication/timing.h"

namespace varve {

struct NodeOptions {
  std::string zone;
  // False in `varve serve`, whose cluster is kept in its own directory.
  bool in_etcd = true;
  // If the cluster store has lost the directory's cluster, offer to rebuild it rather than refuse.
  bool recover = false;
  // Bytes a second, for all the snapshots, backups and old log that this node sends.
  uint64_t transfer_rate = uint64_t{64} << 20;
  replication::Timing timing;
};

}  // namespace varve
