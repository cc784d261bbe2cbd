#pragma once

#include "client/postgres/bridge/call.h"
#include "common/base/text.h"

namespace varve::postgres {

client::QueryRequest QueryOf(const VarveTarget& target, const VarveRequest& request);

// Lists the devices that a query chooses.
client::ListRequest ListingOf(const client::QueryRequest& query);

// Runs a query to its end, and gives its batches and warnings to `put`. See VarveStartQuery().
absl::Status RunQuery(const client::Client& client, client::QueryRequest query,
                      const std::function<absl::Status(Outbox::Item)>& put);

}  // namespace varve::postgres
