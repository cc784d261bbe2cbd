#include "bench/tool/read_back.h"

#include <algorithm>
#include <map>
#include <string>

#include "common/base/status.h"

namespace varve::bench {
namespace {

// Each host, at the row that should come next, by its device's ID.
using ExpectedHosts = std::map<std::string, Host, std::less<>>;

// Returns the number of altered values.
absl::StatusOr<uint64_t> CompareBatch(const Batch& batch, int64_t end, ExpectedHosts& hosts) {
  const auto full = [&](const Column& column) { return column.size() == batch.size(); };
  if (batch.columns.size() != kFields.size() || !std::ranges::all_of(batch.columns, full)) {
    return absl::DataLossError("a row lacks a field");
  }
  uint64_t altered = 0;
  auto host = hosts.end();
  for (size_t row = 0; row < batch.size(); ++row) {
    const std::string_view id = batch.devices.id(batch.device_of_row[row]);
    if (host == hosts.end() || host->first != id) host = hosts.find(id);
    if (host == hosts.end()) return absl::DataLossError(fmt::format("{} is not in the fleet", id));
    const Row expected = host->second.NextRow();
    if (batch.times[row] != expected.time || expected.time >= end) {
      return absl::DataLossError(
          fmt::format("{} has a row at {} that is not its next", id, batch.times[row]));
    }
    for (size_t i = 0; i < kFields.size(); ++i) {
      const Column& column = batch.columns[i];
      const double value = expected.values[i];
      const Word word =
          IsFloating(column.type) ? ToWord(value) : ToWord(static_cast<int64_t>(value));
      if (column.words[row] != word) ++altered;
    }
  }
  return altered;
}

}  // namespace

absl::StatusOr<Figures> ReadBack(const client::Client& client, const FleetOptions& fleet) {
  ExpectedHosts hosts;
  for (const Fleet whole(fleet); const Host& host : whole.hosts()) {
    hosts.emplace(EncodeTags(host.Tags()), host);
  }
  uint64_t rows = 0;
  uint64_t altered = 0;
  client::Reader reader =
      client.Query({.table = fleet.table, .fields = {kFields.begin(), kFields.end()}});
  while (const std::optional<Batch> batch = reader.Next()) {
    VARVE_ASSIGN_OR_RETURN(const uint64_t count, CompareBatch(*batch, fleet.EndTime(), hosts));
    altered += count;
    rows += batch->size();
  }
  VARVE_RETURN_IF_ERROR(reader.Finish());
  if (const uint64_t sent = uint64_t{fleet.hosts} * fleet.rows; rows != sent) {
    return absl::DataLossError(fmt::format("the table has {} rows, not {}", rows, sent));
  }
  return Figures{{"compared", rows * kFields.size()}, {"altered", altered}};
}

}  // namespace varve::bench
