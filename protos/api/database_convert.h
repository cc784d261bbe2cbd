// Converts a database's record to and from its message.

#pragma once

#include "common/model/database.h"
#include "varve/v1/varve.pb.h"

namespace varve {

inline void ToProto(const DatabaseRecord& record, v1::DatabaseRecord& out) {
  out.set_name(record.name);
  out.set_default_policy(record.default_policy);
  for (const Policy& policy : record.policies) {
    v1::DatabaseRecord::Policy& added = *out.add_policies();
    added.set_name(policy.name);
    added.set_duration(policy.duration);
    added.set_shard_duration(policy.shard_duration);
    added.set_replication(policy.replication);
    added.set_home(policy.home);
  }
}

inline DatabaseRecord FromProto(const v1::DatabaseRecord& message) {
  DatabaseRecord record{message.name()};
  for (const v1::DatabaseRecord::Policy& policy : message.policies()) {
    record.policies.push_back({.name = policy.name(),
                               .duration = policy.duration(),
                               .shard_duration = policy.shard_duration(),
                               .replication = policy.replication(),
                               .home = policy.home()});
  }
  record.SetDefault(message.default_policy());
  return record;
}

}  // namespace varve
