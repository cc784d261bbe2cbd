#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace varve {

// Counts the changes to a cluster store. 0 stands for a key that does not exist.
enum class Revision : int64_t {};

struct StoredValue {
  std::string key;
  std::string value;
  // Of the key's last change.
  Revision revision{};
};

// What all processes of a cluster agree on: its members, the shard map and the tables' schemas.
// Every call is linearizable. Thread-safe.
class ClusterStore {
 public:
  virtual ~ClusterStore() = default;

  virtual absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) = 0;

  // The keys with this prefix, in order, as they were at one moment.
  virtual absl::StatusOr<std::vector<StoredValue>> List(std::string_view prefix) = 0;

  // Sets the key if its revision is still `expected`, and is otherwise ABORTED. After any other
  // failure the change may or may not have been made.
  virtual absl::StatusOr<Revision> CompareAndPut(std::string_view key, Revision expected,
                                                 std::string_view value) = 0;
};

}  // namespace varve
