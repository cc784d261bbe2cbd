// Queries and listings of devices, which go on after a failover.

#include "client/postgres/bridge/requests.h"

#include "absl/strings/str_replace.h"
#include "common/base/status.h"

namespace varve::postgres {
namespace {

// The SDK retries for a long time before a first batch. This only ends a loop of broken replies.
constexpr int kMostAttemptsWithoutProgress = 10;
// A server cancels a stream that has not been read for a minute, as that of an idle cursor is not.
constexpr std::chrono::seconds kLongPause(30);

std::vector<std::string> CopyOf(const VarveStrings& strings) {
  return {strings.items, strings.items + strings.count};
}

std::string DevicesFrom(std::string_view id) {
  return fmt::format("(device >= '{}')",
                     absl::StrReplaceAll(ToAbsl(id), {{"\\", "\\\\"}, {"'", "\\'"}}));
}

// Where a row stands in a result that has Varve's own order.
struct Place {
  std::vector<std::string> key;
  int64_t time = 0;

  auto operator<=>(const Place&) const = default;
};

// Runs one query, as often as it takes. Not thread-safe.
class ResumingQuery {
 public:
  using Put = std::function<absl::Status(Outbox::Item)>;

  ResumingQuery(const client::Client& client, client::QueryRequest query, const Put& put)
      : client_(client), query_(std::move(query)), put_(put) {}

  absl::Status Run() {
    while (true) {
      client::Reader reader = client_.Query(Rest());
      bool has_begun = false;
      held_.clear();
      while (std::optional<Batch> batch = reader.Next()) {
        if (!std::exchange(has_begun, true)) VARVE_RETURN_IF_ERROR(Begin(reader.layout()));
        VARVE_RETURN_IF_ERROR(Take(*std::move(batch)));
      }
      const absl::Status status = reader.Finish();
      if (status.ok()) break;
      const bool may_pass =
          IsRetryable(status) || (absl::IsCancelled(status) && std::exchange(has_paused_, false));
      if (!has_begun || !may_pass || ++attempts_ == kMostAttemptsWithoutProgress) return status;
    }
    for (Batch& batch : held_) VARVE_RETURN_IF_ERROR(put_(Delivery{std::move(batch)}));
    return absl::OkStatus();
  }

 private:
  client::QueryRequest Rest() const {
    client::QueryRequest rest = query_;
    if (!last_) return rest;
    // Rows may have been written before those that were given, and must not use up the limit.
    rest.limit = 0;
    if (layout_->keys == std::vector<std::string>{"device"})
      rest.where.push_back(DevicesFrom(last_->key.front()));
    return rest;
  }

  absl::Status Begin(const client::ResultLayout& layout) {
    if (std::exchange(layout_, layout)) return absl::OkStatus();
    for (const std::string& warning : layout.warnings) VARVE_RETURN_IF_ERROR(put_(warning));
    return absl::OkStatus();
  }

  Place PlaceOf(const Batch& batch, size_t row) const {
    Place place{.time = query_.descending ? ~batch.times[row] : batch.times[row]};
    for (size_t key = 0; key < layout_->keys.size(); ++key)
      place.key.push_back(layout_->KeyOf(batch, row, key));
    return place;
  }

  absl::Status Take(Batch batch) {
    // A result in any other order could not be resumed, so it is given only once it is whole. Its
    // limit keeps it small.
    if (!query_.order_by.empty()) {
      held_.push_back(std::move(batch));
      return absl::OkStatus();
    }
    size_t first = 0;
    while (attempts_ > 0 && first < batch.size() && PlaceOf(batch, first) <= last_) ++first;
    if (first == batch.size()) return absl::OkStatus();
    last_ = PlaceOf(batch, batch.size() - 1);
    attempts_ = 0;
    const auto start = std::chrono::steady_clock::now();
    absl::Status status = put_(Delivery{std::move(batch), first});
    has_paused_ |= std::chrono::steady_clock::now() - start > kLongPause;
    return status;
  }

  const client::Client& client_;
  const client::QueryRequest query_;
  const Put& put_;
  std::optional<client::ResultLayout> layout_;
  // That of the last row that was given.
  std::optional<Place> last_;
  std::vector<Batch> held_;
  // The attempts that have failed since a row was last given.
  int attempts_ = 0;
  bool has_paused_ = false;
};

absl::Status ListDevices(const client::Client& client, const client::ListRequest& listing,
                         Outbox& outbox) {
  constexpr size_t kBatchBytes = 256 << 10;
  Batch batch;
  std::optional<std::string> last;
  bool has_progressed = false;
  const auto take = [&](const client::Device& device) {
    if (device.id <= last) return absl::OkStatus();
    last = device.id;
    has_progressed = true;
    batch.AddRow(batch.devices.Add(device.id, EncodeTags(device.tags)), 0);
    return batch.Bytes() < kBatchBytes ? absl::OkStatus()
                                       : outbox.Put(Delivery{std::exchange(batch, {})});
  };
  while (true) {
    client::ListRequest rest = listing;
    rest.stop = outbox.stop().get_token();
    if (last) rest.where.push_back(DevicesFrom(*last));
    const auto start = std::chrono::steady_clock::now();
    const absl::StatusOr<client::ListResult> result = client.ListDevices(rest, take);
    if (result.ok()) return outbox.Put(Delivery{std::move(batch)});
    const bool may_pass =
        IsRetryable(result.status()) || (absl::IsCancelled(result.status()) &&
                                         std::chrono::steady_clock::now() - start > kLongPause);
    if (!std::exchange(has_progressed, false) || !may_pass) return result.status();
  }
}

}  // namespace

client::QueryRequest QueryOf(const VarveTarget& target, const VarveRequest& request) {
  client::QueryRequest query{.table = target.table,
                             .devices = {.ids = CopyOf(request.ids)},
                             .fields = CopyOf(request.fields),
                             .include_tags = request.include_tags,
                             .descending = request.descending,
                             .limit = request.limit,
                             .where = CopyOf(request.where),
                             .select = TextOrEmpty(request.select),
                             .filter_expressions = CopyOf(request.filters),
                             .having = TextOrEmpty(request.having),
                             .order_by = TextOrEmpty(request.order_by),
                             .limit_per_device = request.limit_per_device};
  if (request.from > INT64_MIN) query.from = request.from;
  if (request.through < INT64_MAX) query.to = request.through + 1;
  if (request.is_aggregate) {
    query.aggregation = {.every = Duration(request.every),
                         .every_months = request.months,
                         .time_zone = TextOrEmpty(request.zone),
                         .group_keys = CopyOf(request.group_keys)};
    if (request.offset != 0) query.aggregation->offset = Duration(request.offset);
  }
  if (request.as_sql) {
    query.sql_fields.emplace();
    for (const VarveField& field : std::span(request.sql_fields, request.sql_field_count))
      query.sql_fields->push_back({field.name, static_cast<FieldType>(field.type)});
  }
  return query;
}

client::ListRequest ListingOf(const client::QueryRequest& query) {
  return {.table = query.table, .devices = query.devices, .where = query.where, .stop = query.stop};
}

absl::Status RunQuery(const client::Client& client, client::QueryRequest query,
                      const std::function<absl::Status(Outbox::Item)>& put) {
  return ResumingQuery(client, std::move(query), put).Run();
}

}  // namespace varve::postgres

VarveCall* VarveStartQuery(const VarveTarget* target, const VarveRequest* request) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing([&] {
    return pg::StartCall(*target, pg::Access::kReads,
                         [query = pg::QueryOf(*target, *request)](
                             const varve::client::Client& client, pg::Outbox& outbox) mutable {
                           query.stop = outbox.stop().get_token();
                           return pg::RunQuery(
                               client, std::move(query),
                               [&](pg::Outbox::Item item) { return outbox.Put(std::move(item)); });
                         });
  });
}

VarveCall* VarveStartListDevices(const VarveTarget* target, const VarveRequest* request) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing([&] {
    return pg::StartCall(*target, pg::Access::kReads,
                         [listing = pg::ListingOf(pg::QueryOf(*target, *request))](
                             const varve::client::Client& client, pg::Outbox& outbox) {
                           return pg::ListDevices(client, listing, outbox);
                         });
  });
}
