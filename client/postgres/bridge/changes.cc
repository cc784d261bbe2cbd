// Writes and deletes.

#include "client/postgres/bridge/requests.h"
#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"

struct VarveRows {
  std::vector<varve::Field> fields;
  varve::Batch batch;
  // Where the batch last lists each ID.
  absl::flat_hash_map<std::string, uint32_t> devices;
  size_t bytes = 0;
  // Kept for their memory.
  std::vector<VarveTag> sorted_tags;
  std::string tags;
};

namespace varve::postgres {
namespace {

std::string_view StringOf(const VarveText& text) { return {text.data, text.size}; }

uint32_t ListDevice(const VarveDevice& device, VarveRows& rows) {
  rows.sorted_tags.assign(device.tags, device.tags + device.tag_count);
  std::ranges::sort(rows.sorted_tags, {}, [](const VarveTag& tag) { return StringOf(tag.key); });
  rows.tags.clear();
  for (const VarveTag& tag : rows.sorted_tags)
    AppendTag(StringOf(tag.key), StringOf(tag.value), rows.tags);
  const std::string_view id = device.id.data == nullptr ? rows.tags : StringOf(device.id);
  const auto [place, is_new] = rows.devices.try_emplace(ToAbsl(id));
  // A device is listed again when its tags change, so that the last ones win.
  if (is_new || rows.batch.devices.tags(place->second) != rows.tags) {
    place->second = rows.batch.devices.Add(id, rows.tags);
    rows.bytes += id.size() + 3 * rows.tags.size();
  }
  return place->second;
}

// A column without values is left out, since it would make a field.
Batch TakeBatch(VarveRows& rows) {
  Batch batch = std::exchange(rows.batch, {});
  rows.devices.clear();
  rows.bytes = 0;
  batch.fields.clear();
  for (Column& column : std::exchange(batch.columns, {})) {
    if (column.empty()) continue;
    const Field& field = rows.fields[column.field];
    column.field = batch.AddField(field.name, field.type);
    batch.columns.back() = std::move(column);
  }
  return batch;
}

absl::StatusOr<uint64_t> CountRows(const client::Client& client, client::QueryRequest query) {
  query.select = "count(time)";
  query.sql_fields.emplace();
  uint64_t rows = 0;
  VARVE_RETURN_IF_ERROR(RunQuery(client, std::move(query), [&](const Outbox::Item& item) {
    if (const auto* const delivery = std::get_if<Delivery>(&item))
      rows = delivery->batch.columns.at(0).words.at(0);
    return absl::OkStatus();
  }));
  return rows;
}

// A delete takes IDs but no conditions, so the devices are listed first.
absl::Status DeleteListed(const client::Client& client, const client::QueryRequest& query,
                          client::DeleteRequest deletion) {
  constexpr size_t kIdsPerDelete = 2000;
  std::vector<std::string> ids;
  const auto collect = [&](const client::Device& device) {
    ids.push_back(device.id);
    return absl::OkStatus();
  };
  VARVE_RETURN_IF_ERROR(client.ListDevices(ListingOf(query), collect).status());
  for (auto next = ids.begin(); next != ids.end();) {
    const auto end = next + std::min<ptrdiff_t>(kIdsPerDelete, ids.end() - next);
    deletion.points.devices.ids.assign(std::exchange(next, end), end);
    VARVE_RETURN_IF_ERROR(client.Delete(deletion));
  }
  return absl::OkStatus();
}

absl::Status Delete(const client::Client& client, client::QueryRequest query, Outbox& outbox) {
  query.stop = outbox.stop().get_token();
  VARVE_ASSIGN_OR_RETURN(const uint64_t rows, CountRows(client, query));
  client::DeleteRequest deletion{query.table, {query.devices, query.from, query.to}};
  deletion.everything =
      query.where.empty() && query.devices.ids.empty() && !query.from && !query.to;
  VARVE_RETURN_IF_ERROR(query.where.empty() ? client.Delete(deletion)
                                            : DeleteListed(client, query, std::move(deletion)));
  return outbox.Put(CountOf(rows));
}

}  // namespace
}  // namespace varve::postgres

VarveRows* VarveNewRows(const VarveField* fields, size_t count) noexcept {
  return varve::postgres::WithoutThrowing([&] {
    auto rows = std::make_unique<VarveRows>();
    for (const VarveField& field : std::span(fields, count))
      rows->fields.push_back({field.name, static_cast<varve::FieldType>(field.type)});
    return rows.release();
  });
}

size_t VarveAddRow(VarveRows* rows, const VarveDevice* device, int64_t time,
                   const VarveValue* values) noexcept {
  return varve::postgres::WithoutThrowing([&] {
    varve::Batch& batch = rows->batch;
    if (batch.empty()) {
      for (const varve::Field& field : rows->fields) batch.AddField(field.name, field.type);
    }
    const uint32_t row = batch.AddRow(varve::postgres::ListDevice(*device, *rows), time);
    for (varve::Column& column : batch.columns) {
      const VarveValue& value = values[column.field];
      if (value.is_null) continue;
      const bool is_text = column.type == varve::FieldType::kText;
      column.Add(row, is_text ? column.StoreText({value.text.data, value.text.size}) : value.word);
      rows->bytes += sizeof(value.word) + (is_text ? value.text.size : 0);
    }
    return rows->bytes += sizeof(time);
  });
}

VarveCall* VarveStartWrite(const VarveTarget* target, VarveRows* rows) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing([&] {
    return pg::StartCall(
        *target, pg::Access::kChanges,
        [table = std::string(target->table), batch = pg::TakeBatch(*rows)](
            const varve::client::Client& client, pg::Outbox& outbox) -> absl::Status {
          VARVE_ASSIGN_OR_RETURN(const auto report, client.WriteAndReport(table, batch));
          VARVE_RETURN_IF_ERROR(report.ToStatus());
          return outbox.Put(pg::CountOf(report.ExpiredPoints()));
        });
  });
}

void VarveFreeRows(VarveRows* rows) noexcept { delete rows; }

VarveCall* VarveStartDelete(const VarveTarget* target, const VarveRequest* request) noexcept {
  namespace pg = varve::postgres;
  return pg::WithoutThrowing([&] {
    return pg::StartCall(*target, pg::Access::kChanges,
                         [query = pg::QueryOf(*target, *request)](
                             const varve::client::Client& client, pg::Outbox& outbox) {
                           return pg::Delete(client, query, outbox);
                         });
  });
}
