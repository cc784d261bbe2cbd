#include "storage/memtable/memtable.h"

#include <algorithm>

#include "common/base/text.h"

namespace varve {
namespace {

// What the allocator, a hash table's slot or a shared string's header adds to a thing's own size.
constexpr uint64_t kOverhead = 48;

// To be called before the rows are added.
void NoteTimes(std::span<const int64_t> added, Memtable::Device& device) {
  bool ordered = device.ordered_rows == device.size();
  for (const int64_t time : added) {
    ordered = ordered && (device.ordered_rows == 0 || time > device.times.max);
    device.ordered_rows += ordered ? 1 : 0;
    device.times.Extend({time, time});
  }
}

// A batch in the form that PackedRows takes.
struct PackableBatch {
  // Null if it has text, or rows that lack a field.
  const PackedRows::Layout* layout = nullptr;
  std::vector<const Word*> values;
};

// `fields` has the table's number for each of the batch's.
PackableBatch ForPacking(const Block& rows, std::span<const uint32_t> fields,
                         std::set<PackedRows::Layout>& layouts, uint64_t& grown) {
  std::vector<const Column*> columns;
  for (const Column& column : rows.columns) {
    if (column.type == FieldType::kText || column.size() != rows.size()) return {};
    columns.push_back(&column);
  }
  std::ranges::sort(columns, {}, [&](const Column* column) { return fields[column->field]; });
  PackableBatch batch;
  PackedRows::Layout layout;
  for (const Column* column : columns) {
    layout.push_back({fields[column->field], column->type});
    batch.values.push_back(column->words.data());
  }
  const auto [place, added] = layouts.insert(std::move(layout));
  if (added) grown += place->capacity() * sizeof(PackedRows::Slot) + 2 * kOverhead;
  batch.layout = &*place;
  return batch;
}

}  // namespace

void Memtable::Apply(const DecodedWrite& write) {
  const std::lock_guard lock(mutex_);
  uint64_t grown = 0;
  for (const GroupedBatch& batch : write.tables) {
    const auto [place, added] = tables_.try_emplace({write.database, batch.table});
    if (added) grown += sizeof(Table) + write.database.size() + batch.table.size() + 1024;
    ApplyBatch(batch, place->second, grown);
  }
  reservation_.Set(bytes_ += grown);
}

uint64_t Memtable::EstimateBytes(const DecodedWrite& write) {
  uint64_t bytes = 0;
  for (const GroupedBatch& batch : write.tables) {
    const uint64_t devices = batch.devices.size();
    bytes += sizeof(Table) + 1024 + batch.rows.Bytes() + devices * (sizeof(Device) + 6 * kOverhead);
    for (size_t i = 0; i < devices; ++i) {
      bytes += batch.devices.id(i).size() + batch.devices.tags(i).size();
    }
    for (const Column& column : batch.rows.columns) {
      bytes += std::min<uint64_t>(devices, column.size()) * (sizeof(Column) + kOverhead);
    }
  }
  return bytes;
}

Memtable::Device& Memtable::DeviceFor(Table& table, std::string_view id, std::string_view tags,
                                      uint64_t& grown) {
  const auto found = table.by_id.find(ToAbsl(id));
  Device* device = found == table.by_id.end() ? nullptr : found->second;
  const bool is_new = device == nullptr;
  if (is_new) {
    device = &table.devices.emplace_back();
    device->id = std::make_shared<const std::string>(id);
    table.by_id.emplace(*device->id, device);
    grown += sizeof(Device) + id.size() + 4 * kOverhead;
    ++devices_;
  }
  if (tags.empty()) return *device;
  const std::string* const before = device->tags.get();
  if (tags.data() == id.data() && tags.size() == id.size()) {
    if (device->tags != device->id) device->tags = device->id;
  } else if (device->tags == nullptr || *device->tags != tags) {
    device->tags = std::make_shared<const std::string>(tags);
    grown += tags.size() + 2 * kOverhead;
  }
  if (!is_new && table.devices_in_tag_keys > 0 && device->tags.get() != before)
    table.tag_keys.Add(tags);
  return *device;
}

void Memtable::ApplyBatch(const GroupedBatch& batch, Table& table, uint64_t& grown) {
  std::vector<uint32_t> fields;
  for (const Field& field : batch.fields) {
    const size_t known = table.fields.fields().size();
    fields.push_back(table.fields.Intern(field));
    if (fields.back() == known) grown += 2 * (field.name.size() + 2 * kOverhead);
  }
  const PackableBatch packable = ForPacking(batch.rows, fields, table.layouts, grown);

  std::vector<Target> targets(batch.devices.size());
  for (uint32_t i = 0, begin = 0; i < batch.devices.size(); begin = batch.row_ends[i++]) {
    const auto added = std::span(batch.rows.times).subspan(begin, batch.row_ends[i] - begin);
    Device& device = DeviceFor(table, batch.devices.id(i), batch.devices.tags(i), grown);
    NoteTimes(added, device);
    if (device.rows.empty() && packable.layout != nullptr &&
        device.packed.Takes(packable.layout, added.size())) {
      grown -= device.packed.HeapBytes();
      device.packed.Append(*packable.layout, batch.rows.times.data(), packable.values, begin,
                           batch.row_ends[i]);
      grown += device.packed.HeapBytes();
      continue;
    }
    std::vector<int64_t>& times = device.rows.times;
    targets[i] = {&device.rows, std::ssize(times) - begin};
    const size_t capacity = times.capacity();
    times.insert(times.end(), added.begin(), added.end());
    grown += (times.capacity() - capacity) * sizeof(int64_t);
    if (capacity == 0 && batch.rows.columns.front().size() == batch.rows.size()) {
      // Probably all columns are as dense as the first, and the device needs just these.
      device.rows.columns.reserve(std::min<size_t>(batch.rows.columns.size(), 16));
      grown += device.rows.columns.capacity() * sizeof(Column);
    }
  }
  if (std::ranges::none_of(targets, &Target::rows)) return;
  for (const Column& column : batch.rows.columns) {
    ApplyColumn(batch, column, fields[column.field], targets, table, grown);
  }
}

void Memtable::ApplyColumn(const GroupedBatch& batch, const Column& column, uint32_t field,
                           std::span<const Target> targets, Table& table, uint64_t& grown) {
  auto row_end = batch.row_ends.begin();
  for (size_t begin = 0, end = 0; begin < column.size(); begin = end, ++row_end) {
    if (*row_end <= column.RowOf(begin)) {
      row_end = std::upper_bound(row_end, batch.row_ends.end(), column.RowOf(begin));
    }
    end = column.CountBefore(*row_end);
    const Target& target = targets[row_end - batch.row_ends.begin()];
    if (target.rows == nullptr) continue;
    const size_t columns = target.rows->columns.capacity();
    Column& stored = target.rows->ColumnFor(field, column.type);
    grown += (target.rows->columns.capacity() - columns) * sizeof(Column);
    grown += stored.empty() ? kOverhead / 2 : 0 - stored.HeapBytes();
    stored.AddRange(column, begin, end, target.row_shift);
    const size_t bytes = stored.HeapBytes();
    grown += bytes;
    table.longest_column = std::max(table.longest_column, bytes);
  }
}

const std::vector<const Memtable::Device*>& Memtable::InOrder(const Table& table) {
  std::vector<const Device*>& devices = table.in_order;
  const auto known = std::ssize(devices);
  while (devices.size() < table.devices.size()) devices.push_back(&table.devices[devices.size()]);
  const auto id_of = [](const Device* device) -> const std::string& { return *device->id; };
  std::ranges::sort(devices.begin() + known, devices.end(), {}, id_of);
  std::ranges::inplace_merge(devices, devices.begin() + known, {}, id_of);
  return devices;
}

Memtable::View Memtable::Look(std::shared_ptr<const Memtable> memtable, const TableName& name,
                              std::span<const std::string> ids) {
  View view{.first = memtable->first_};
  {
    const auto lock = memtable->Lock();
    const auto found = memtable->tables_.find(name);
    if (found == memtable->tables_.end()) return view;
    const Table& table = found->second;
    view.fields = table.fields.fields();
    const auto add = [&](const Device* device) {
      view.devices.push_back({*device->id, device->tags, device, device->size(), device->times});
    };
    view.devices.reserve(ids.empty() ? table.devices.size() : 0);
    if (ids.empty()) std::ranges::for_each(InOrder(table), add);
    for (const std::string& id : ids) {
      if (const auto device = table.by_id.find(id); device != table.by_id.end())
        add(device->second);
    }
  }
  if (!view.devices.empty()) view.memtable = std::move(memtable);
  return view;
}

std::vector<TableName> Memtable::Tables() const {
  const std::lock_guard lock(mutex_);
  std::vector<TableName> names;
  names.reserve(tables_.size());
  for (const auto& [name, table] : tables_) names.push_back(name);
  return names;
}

void Memtable::AddExtentOf(const TableName& table, Extent& extent) const {
  const std::lock_guard lock(mutex_);
  const auto found = tables_.find(table);
  if (found == tables_.end()) return;
  extent.devices += found->second.devices.size();
  extent.longest_column = std::max<uint64_t>(extent.longest_column, found->second.longest_column);
  extent.bytes += bytes_;
}

std::vector<Field> Memtable::FieldsOf(const TableName& table) const {
  const std::lock_guard lock(mutex_);
  const auto found = tables_.find(table);
  return found == tables_.end() ? std::vector<Field>() : found->second.fields.fields();
}

void Memtable::AddTagKeysOf(const TableName& name, TagKeySet& keys) const {
  const std::lock_guard lock(mutex_);
  const auto found = tables_.find(name);
  if (found == tables_.end()) return;
  const Table& table = found->second;
  for (size_t& next = table.devices_in_tag_keys; next < table.devices.size(); ++next) {
    if (const auto& tags = table.devices[next].tags) table.tag_keys.Add(*tags);
  }
  keys.Add(table.tag_keys);
}

bool Memtable::HasDevice(const TableName& table, std::string_view id) const {
  const std::lock_guard lock(mutex_);
  const auto found = tables_.find(table);
  return found != tables_.end() && found->second.by_id.contains(ToAbsl(id));
}

}  // namespace varve
