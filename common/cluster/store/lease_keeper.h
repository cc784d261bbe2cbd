#pragma once

#include <memory>
#include <string>

#include "common/cluster/store/cluster_store.h"

namespace varve {

// Keeps one key in the cluster store under a short lease, on a thread of its own. If the lease
// ends, it takes a new one and puts the key back at once. Thread-safe.
class LeaseKeeper {
 public:
  enum class Mode : uint8_t {
    // The key is this process's own, and is put over whatever is there.
    kOwn,
    // An election: the key is put only while nobody else holds it.
    kContend,
  };

  // `store` must outlive the keeper.
  LeaseKeeper(ClusterStore& store, Mode mode, std::string key, std::string value);
  // Revokes the lease, so that the key goes at once.
  ~LeaseKeeper();

  // Takes effect soon, and is retried until it does.
  void SetValue(std::string value);
  // Has the lease checked now, for a caller who has seen that the key is gone.
  void Check();

  // The key's revision as this keeper last put it, or 0 if it knows that it does not hold the key.
  // A transaction conditional on it succeeds only while the key is still held.
  Revision held() const;

 private:
  class Impl;
  const std::unique_ptr<Impl> impl_;
};

}  // namespace varve
