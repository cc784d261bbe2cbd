#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/cluster/store/cluster_store.h"

namespace varve {

class Certificates;

inline constexpr char kEtcdKeyPrefix[] = "varve/";

// A cluster store in etcd 3.4 or later, with every key under `key_prefix`. `endpoints` are members
// of one etcd cluster, each `host:port`, `http://host:port` or `https://host:port`. The last needs
// `tls`, which is as for DialCredentials(). Nothing is contacted until the first call. It stays
// with one member until that fails or hangs, which also breaks its watches.
absl::StatusOr<std::unique_ptr<ClusterStore>> NewEtcdClusterStore(
    const std::vector<std::string>& endpoints, std::string key_prefix = kEtcdKeyPrefix,
    const Certificates* tls = nullptr);

}  // namespace varve
