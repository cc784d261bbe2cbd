#include "common/model/batch_codec.h"

#include <algorithm>
#include <map>
#include <numeric>

#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/limits.h"
#include "common/model/packed.h"

namespace varve {
namespace {

constexpr uint8_t kWriteVersion = 1;
constexpr uint32_t kDropped = UINT32_MAX;

// How a device's tags are written.
enum class TagsForm : uint8_t { kSpelledOut = 0, kSameAsId = 1 };

struct Device {
  std::string_view id;
  std::string_view tags;
  ShardId shard{};
  uint32_t begin_row = 0;
  uint32_t rows = 0;
};

// Where a batch's rows go once they are sorted by shard and device.
struct Arrangement {
  // By shard.
  std::vector<Device> devices;
  // For each row of the batch, its new position or kDropped.
  std::vector<uint32_t> new_row;
  uint32_t rows = 0;
};

// 0 for each row that has a value, and kDropped for the others.
std::vector<uint32_t> MarkEmptyRows(const Batch& batch) {
  const bool dense = std::ranges::any_of(
      batch.columns, [&](const Column& column) { return column.size() == batch.size(); });
  std::vector<uint32_t> marks(batch.size(), dense ? 0 : kDropped);
  if (dense) return marks;
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) marks[column.RowOf(i)] = 0;
  }
  return marks;
}

Arrangement Arrange(const Batch& batch, uint32_t shard_count) {
  Arrangement plan{.new_row = MarkEmptyRows(batch)};
  std::vector<uint32_t> distinct_of(batch.devices.size());
  absl::flat_hash_map<absl::string_view, uint32_t> seen(batch.devices.size());
  for (size_t i = 0; i < batch.devices.size(); ++i) {
    const std::string_view id = batch.devices.id(i);
    const auto [place, added] = seen.try_emplace(ToAbsl(id), plan.devices.size());
    if (added) plan.devices.push_back({.id = id, .shard = ShardOf(id, shard_count)});
    distinct_of[i] = place->second;
    if (!batch.devices.tags(i).empty()) plan.devices[place->second].tags = batch.devices.tags(i);
  }
  for (size_t row = 0; row < batch.size(); ++row) {
    if (plan.new_row[row] == kDropped) continue;
    plan.new_row[row] = plan.devices[distinct_of[batch.device_of_row[row]]].rows++;
  }

  std::vector<uint32_t> shard_begin(shard_count + 1);
  for (const Device& device : plan.devices) ++shard_begin[Raw(device.shard) + 1];
  std::partial_sum(shard_begin.begin(), shard_begin.end(), shard_begin.begin());
  std::vector<Device*> by_shard(plan.devices.size());
  for (Device& device : plan.devices) by_shard[shard_begin[Raw(device.shard)]++] = &device;

  std::vector<Device> sorted;
  sorted.reserve(by_shard.size());
  for (Device* device : by_shard) {
    device->begin_row = plan.rows;
    plan.rows += device->rows;
    if (device->rows > 0) sorted.push_back(*device);
  }
  for (size_t row = 0; row < batch.size(); ++row) {
    if (plan.new_row[row] == kDropped) continue;
    plan.new_row[row] += plan.devices[distinct_of[batch.device_of_row[row]]].begin_row;
  }
  plan.devices = std::move(sorted);
  return plan;
}

void Rearrange(const Column& column, const Arrangement& plan, Column& out) {
  out.type = column.type;
  out.text = column.text;
  out.rows.clear();
  out.words.resize(column.size());
  if (column.size() == plan.rows) {
    for (size_t i = 0; i < column.size(); ++i) {
      out.words[plan.new_row[column.RowOf(i)]] = column.words[i];
    }
    return;
  }
  std::vector<std::pair<uint32_t, Word>> moved(column.size());
  for (size_t i = 0; i < column.size(); ++i) {
    moved[i] = {plan.new_row[column.RowOf(i)], column.words[i]};
  }
  std::ranges::sort(moved);
  for (size_t i = 0; i < moved.size(); ++i) {
    out.rows.push_back(moved[i].first);
    out.words[i] = moved[i].second;
  }
}

// One shard's rows of the table being encoded.
struct Part {
  std::string* out;
  uint32_t begin_row;
  uint32_t end_row;
};

void EncodeDevices(std::span<const Device> devices, ByteWriter& out) {
  out.Varint(devices.size());
  for (const Device& device : devices) {
    const bool same = device.tags == device.id;
    out.Sized(device.id);
    out.Little(same ? TagsForm::kSameAsId : TagsForm::kSpelledOut);
    if (!same) out.Sized(device.tags);
    out.Varint(device.rows);
  }
}

void EncodeTable(std::string_view database, const TableBatch& table, uint32_t shard_count,
                 std::map<ShardId, std::string>& encoded) {
  const Batch& batch = table.batch;
  const Arrangement plan = Arrange(batch, shard_count);
  std::vector<int64_t> times(plan.rows);
  for (size_t row = 0; row < batch.size(); ++row) {
    if (plan.new_row[row] != kDropped) times[plan.new_row[row]] = batch.times[row];
  }

  std::vector<Part> parts;
  for (auto first = plan.devices.begin(); first != plan.devices.end();) {
    const auto last = std::find_if(first, plan.devices.end(),
                                   [&](const Device& next) { return next.shard != first->shard; });
    const Part part{&encoded[first->shard], first->begin_row, last[-1].begin_row + last[-1].rows};
    ByteWriter out(*part.out);
    if (part.out->empty()) {
      out.Byte(kWriteVersion);
      out.Sized(database);
    }
    out.Sized(table.table);
    EncodeDevices({first, last}, out);
    PackTimes(std::span(times).subspan(part.begin_row, part.end_row - part.begin_row), out);
    parts.push_back(part);
    first = last;
  }

  Column arranged;
  for (const Column& column : batch.columns) {
    if (column.empty()) continue;
    Rearrange(column, plan, arranged);
    for (const Part& part : parts) {
      if (arranged.CountBefore(part.begin_row) == arranged.CountBefore(part.end_row)) continue;
      ByteWriter out(*part.out);
      out.Sized(batch.fields[column.field].name);
      out.Little(column.type);
      PackColumn(arranged, part.begin_row, part.end_row, out);
    }
  }
  // An empty field name ends the table.
  for (const Part& part : parts) ByteWriter(*part.out).Sized({});
}

void DecodeTable(ByteReader& in, GroupedBatch& batch) {
  batch.table = in.Sized();
  size_t rows = 0;
  for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
    const std::string_view id = in.Sized();
    batch.devices.Add(id, in.Little<TagsForm>() == TagsForm::kSameAsId ? id : in.Sized());
    const size_t device_rows = in.Count();
    rows += device_rows;
    if (device_rows == 0 || rows > in.remaining() || id.size() > kMaxDeviceIdBytes) in.Fail();
    batch.row_ends.push_back(static_cast<uint32_t>(rows));
  }
  UnpackTimes(in, rows, batch.rows.times);
  for (std::string_view name = in.Sized(); !name.empty(); name = in.Sized()) {
    const FieldType type = ReadFieldType(in);
    UnpackColumn(in, rows, batch.rows.ColumnFor(static_cast<uint32_t>(batch.fields.size()), type));
    batch.fields.push_back({std::string(name), type});
  }
  std::vector<std::string_view> names;
  names.reserve(batch.fields.size());
  for (const Field& field : batch.fields) names.push_back(field.name);
  std::ranges::sort(names);
  if (names.empty() || std::ranges::adjacent_find(names) != names.end()) in.Fail();
}

}  // namespace

std::vector<EncodedWrite> EncodeByShard(std::string_view database,
                                        std::span<const TableBatch> tables, uint32_t shard_count) {
  std::map<ShardId, std::string> encoded;
  for (const TableBatch& table : tables) EncodeTable(database, table, shard_count, encoded);
  std::vector<EncodedWrite> writes;
  writes.reserve(encoded.size());
  for (auto& [shard, bytes] : encoded) writes.push_back({shard, std::move(bytes)});
  return writes;
}

absl::StatusOr<DecodedWrite> DecodeWrite(std::string_view bytes) {
  ByteReader in(bytes);
  const uint8_t version = in.Byte();
  if (version > kWriteVersion) return NewerVersion("an encoded write", version, kWriteVersion);
  DecodedWrite write{.database = std::string(in.Sized())};
  while (in.remaining() > 0) DecodeTable(in, write.tables.emplace_back());
  if (in.ok() && version != 0) return write;
  return absl::InvalidArgumentError(
      fmt::format("an encoded write is malformed at byte {}", in.position()));
}

}  // namespace varve
