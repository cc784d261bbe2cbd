#include "bench/tool/similar.h"

#include <algorithm>
#include <random>

#include "common/base/status.h"

namespace varve::bench {
namespace {

using Matches = std::vector<client::Match>;

struct WindowStart {
  std::string device;
  int64_t time = 0;
};

absl::StatusOr<std::vector<WindowStart>> ListWindows(const client::Client& client,
                                                     const std::string& table,
                                                     const std::string& field, uint32_t window) {
  std::map<std::string, std::vector<int64_t>> times;
  client::Reader reader = client.Query({.table = table, .fields = {field}});
  while (const std::optional<Batch> batch = reader.Next()) {
    for (size_t row = 0; row < batch->size(); ++row) {
      times[std::string(batch->devices.id(batch->device_of_row[row]))].push_back(batch->times[row]);
    }
  }
  VARVE_RETURN_IF_ERROR(reader.Finish());
  std::vector<WindowStart> starts;
  for (const auto& [device, series] : times) {
    for (size_t i = 0; i + window <= series.size(); ++i) starts.push_back({device, series[i]});
  }
  return starts;
}

// Of windows at the very same distance, any is as good as another.
size_t CountFound(const Matches& exact, Matches found) {
  return std::ranges::count_if(exact, [&](const client::Match& match) {
    const auto same = std::ranges::find(found, match.distance, &client::Match::distance);
    if (same == found.end()) return false;
    found.erase(same);
    return true;
  });
}

// Returns the matches for each request, and adds to `seconds`.
absl::StatusOr<std::vector<Matches>> TimeSearches(const client::Client& client,
                                                  std::vector<client::SimilarRequest> requests,
                                                  bool exact, double& seconds) {
  std::vector<Matches> results;
  const Stopwatch watch;
  for (client::SimilarRequest& request : requests) {
    request.exact = exact;
    VARVE_ASSIGN_OR_RETURN(results.emplace_back(), client.Similar(request));
  }
  seconds += watch.Seconds();
  return results;
}

// Passes over the windows that are flat or have a gap, which also warms the server's cache.
absl::StatusOr<std::vector<client::SimilarRequest>> ChooseProbes(const client::Client& client,
                                                                 client::SimilarRequest request,
                                                                 std::vector<WindowStart> starts,
                                                                 uint32_t count) {
  std::ranges::shuffle(starts, std::mt19937_64(starts.size()));
  std::vector<client::SimilarRequest> requests;
  for (size_t i = 0; i < starts.size() && requests.size() < count; ++i) {
    request.device = starts[i].device;
    request.time = starts[i].time;
    const absl::Status tried = client.Similar(request).status();
    if (absl::IsInvalidArgument(tried)) continue;
    VARVE_RETURN_IF_ERROR(tried);
    requests.push_back(request);
  }
  return requests;
}

}  // namespace

absl::StatusOr<Figures> CompareSearches(const client::Client& client, const std::string& table,
                                        uint32_t probes) {
  VARVE_ASSIGN_OR_RETURN(const client::Table described, client.GetTable(table));
  Figures figures;
  size_t searches = 0;
  size_t wanted = 0;
  size_t found = 0;
  for (const auto& [field, window] : described.shape_fields) {
    VARVE_ASSIGN_OR_RETURN(auto starts, ListWindows(client, table, field, window));
    figures["windows"] = std::max(figures["windows"], static_cast<double>(starts.size()));
    VARVE_ASSIGN_OR_RETURN(
        const auto requests,
        ChooseProbes(client, {.table = table, .field = field}, std::move(starts), probes));
    VARVE_ASSIGN_OR_RETURN(const auto indexed,
                           TimeSearches(client, requests, false, figures["index_seconds"]));
    VARVE_ASSIGN_OR_RETURN(const auto exact,
                           TimeSearches(client, requests, true, figures["exact_seconds"]));
    searches += requests.size();
    for (size_t i = 0; i < requests.size(); ++i) {
      wanted += exact[i].size();
      found += CountFound(exact[i], indexed[i]);
    }
  }
  if (wanted == 0) return absl::FailedPreconditionError("the exact scan found no match");
  figures["recall"] = static_cast<double>(found) / static_cast<double>(wanted);
  figures["index_seconds"] /= static_cast<double>(searches);
  figures["exact_seconds"] /= static_cast<double>(searches);
  return figures;
}

}  // namespace varve::bench
