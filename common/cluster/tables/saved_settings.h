// How tables' settings outlast the cluster store's data. Each node keeps a copy of them. In a
// recovery the nodes offer their copies, and the controller restores the latest of each table.

#pragma once

#include <string>
#include <string_view>

#include "common/cluster/map/shard_map.h"
#include "common/model/schema.h"

namespace varve {

// A table's settings, with a moment at which the cluster store held them.
struct SavedSettings {
  struct Moment {
    // From RecoveriesOf(). Revisions start again after each recovery, so this comes first.
    uint64_t recoveries = 0;
    Revision revision{};

    auto operator<=>(const Moment&) const = default;
  };

  Moment moment;
  TableSettings settings;
  // A node's logs show that this retention has been changed since. It may be shorter than the last
  // one, and would delete points that are wanted, so it is not restored.
  bool outdated = false;
};

// A number that rises whenever the map is rebuilt from the nodes, and never falls.
uint64_t RecoveriesOf(const ShardMap& map);

std::string EncodeSavedSettings(const SavedSettings& saved);
// `what` names the bytes in errors.
absl::StatusOr<SavedSettings> DecodeSavedSettings(std::string_view what, std::string_view bytes);

// Stores a node's copy, unless a later one has been offered or the cluster exists again.
absl::Status OfferSettings(ClusterStore& store, std::string_view table_key, SavedSettings saved);
// Gives each table the settings that were offered for it, and creates it if no node had its points.
// It may be repeated.
absl::Status RestoreOfferedSettings(ClusterStore& store, FormatLevel level);
// For when the cluster exists again.
absl::Status DiscardOfferedSettings(ClusterStore& store);

}  // namespace varve
