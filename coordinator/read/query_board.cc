#include "coordinator/read/query_board.h"

#include <condition_variable>

#include "common/base/record.h"

namespace varve {
namespace {

constexpr std::string_view kQueriesPrefix = "queries/";
constexpr std::string_view kCancelsPrefix = "cancels/";
// After it comes a ListQueriesResponse. A request to cancel holds nothing else.
constexpr uint8_t kBoardVersion = 1;
constexpr Duration kPublishedAfter = std::chrono::milliseconds(500);
// The store keeps every version of a list until it is compacted.
constexpr size_t kMostListBytes = size_t{16} << 10;

std::string EncodeQueryList(std::vector<v1::RunningQuery> queries, const std::string& address) {
  v1::ListQueriesResponse list;
  size_t bytes = 0;
  for (v1::RunningQuery& query : queries) {
    query.set_coordinator(address);
    if ((bytes += query.ByteSizeLong()) <= kMostListBytes) *list.add_queries() = std::move(query);
  }
  if (bytes > kMostListBytes) {
    list.add_warnings(fmt::format(
        "the coordinator at {} runs too many queries to share them all; ask it for the newest",
        address));
  }
  return EncodeRecord(kBoardVersion, [&](ByteWriter& out) { out.Sized(list.SerializeAsString()); });
}

}  // namespace

QueryBoard::QueryBoard(ClusterStore& store, RunningQueries& own, std::string address)
    : store_(store),
      own_(own),
      address_(std::move(address)),
      key_(fmt::format("{}{:016x}", kQueriesPrefix, RandomId())),
      thread_([this](const std::stop_token& stop) { Publish(stop); }) {}

absl::Status QueryBoard::ListOthers(v1::ListQueriesResponse& all) const {
  VARVE_ASSIGN_OR_RETURN(const Listing lists, store_.List(kQueriesPrefix));
  for (const StoredValue& stored : lists.values) {
    if (stored.key == key_) continue;
    VARVE_RETURN_IF_ERROR(DecodeRecord("a coordinator's list of queries", kBoardVersion,
                                       stored.value, [&](ByteReader& in) {
                                         if (!all.MergeFromString(std::string(in.Sized())))
                                           in.Fail();
                                       }));
  }
  return absl::OkStatus();
}

absl::Status QueryBoard::AskToCancel(std::string_view id) const {
  VARVE_ASSIGN_OR_RETURN(const LeaseId lease, store_.GrantLease(std::chrono::seconds(10)));
  return store_
      .Commit({.changes = {{fmt::format("{}{}", kCancelsPrefix, id),
                            EncodeRecord(kBoardVersion, [](ByteWriter& /*out*/) {}), lease}}})
      .status();
}

void QueryBoard::Publish(const std::stop_token& stop) const {
  const std::shared_ptr<ClusterStore> store = store_.Until(stop);
  std::optional<LeaseKeeper> keeper;
  std::mutex mutex;
  std::condition_variable_any never;
  for (std::unique_lock lock(mutex);
       !never.wait_for(lock, stop, kPublishedAfter, [&] { return stop.stop_requested(); });) {
    std::vector<v1::RunningQuery> queries = own_.List(kPublishedAfter);
    if (queries.empty()) {
      keeper.reset();
      continue;
    }
    const std::string list = EncodeQueryList(std::move(queries), address_);
    if (!keeper) keeper.emplace(store_, LeaseKeeper::Mode::kOwn, key_, list);
    keeper->SetValue(list);
    for (const StoredValue& request : store->List(kCancelsPrefix).value_or(Listing()).values) {
      own_.Cancel(std::string_view(request.key).substr(kCancelsPrefix.size()));
    }
  }
}

}  // namespace varve
