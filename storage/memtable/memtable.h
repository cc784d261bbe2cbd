#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "common/model/batch_codec.h"
#include "common/system/memory_budget.h"
#include "storage/memtable/packed_rows.h"
#include "storage/memtable/tag_key_set.h"
#include "storage/table/field_list.h"
#include "storage/table/file_info.h"

namespace varve {

// One shard's committed writes since its last flush or delete, in columns for each device. Rows are
// only ever appended, so a view is no more than a row count for each device. Thread-safe.
class Memtable {
 public:
  struct Device {
    std::shared_ptr<const std::string> id;
    // Null if no write here had tags. Shares `id` if it is the same text.
    std::shared_ptr<const std::string> tags;
    // In the order written. `packed` has those before the first write that it could not take. They
    // stay there, as a fleet that reports in step would unpack all of them at once.
    PackedRows packed;
    Block rows;
    // How many of the first rows have strictly ascending times.
    size_t ordered_rows = 0;
    TimeRange times = TimeRange::None();

    size_t size() const { return packed.size() + rows.size(); }
  };

  // A device as it was when the view was taken.
  struct DeviceView {
    std::string_view id;
    std::shared_ptr<const std::string> tags;
    // To be read only under Lock().
    const Device* device = nullptr;
    size_t rows = 0;
    TimeRange times;
  };

  // One table at one moment, between two writes.
  struct View {
    // Null if there are no devices, so that it pins nothing that it will not read.
    std::shared_ptr<const Memtable> memtable;
    // What the devices' Column::field refers to; later fields are not part of the view.
    std::vector<Field> fields;
    // By ID.
    std::vector<DeviceView> devices;
    Sequence first{};
  };

  // How much there is of one table.
  struct Extent {
    uint64_t devices = 0;
    // The memory of the largest column of any device, and of the whole memtable.
    uint64_t longest_column = 0;
    uint64_t bytes = 0;
  };

  // It takes the records from `first` on. `budget` must outlive it.
  Memtable(MemoryBudget& budget, Sequence first) : first_(first), reservation_(budget) {}

  void Apply(const DecodedWrite& write);
  // About how much that takes, if all of the write's devices are new.
  static uint64_t EstimateBytes(const DecodedWrite& write);

  // Of the devices with these ascending IDs, or of all if there are none.
  static View Look(std::shared_ptr<const Memtable> memtable, const TableName& table,
                   std::span<const std::string> ids);

  std::vector<TableName> Tables() const;
  void AddExtentOf(const TableName& table, Extent& extent) const;
  std::vector<Field> FieldsOf(const TableName& table) const;
  // It looks only at the devices that are new since the last call.
  void AddTagKeysOf(const TableName& table, TagKeySet& keys) const;
  bool HasDevice(const TableName& table, std::string_view id) const;
  // The memory that it holds.
  uint64_t bytes() const { return bytes_; }
  uint64_t devices() const { return devices_; }

  std::unique_lock<std::mutex> Lock() const { return std::unique_lock(mutex_); }

 private:
  struct Table {
    FieldList fields;
    std::deque<Device> devices;
    absl::flat_hash_map<absl::string_view, Device*> by_id;
    // The devices that it had at the last Look() at all of them, by ID.
    mutable std::vector<const Device*> in_order;
    // The keys of the tags that the first so many devices have or had.
    mutable TagKeySet tag_keys;
    mutable size_t devices_in_tag_keys = 0;
    std::set<PackedRows::Layout> layouts;
    size_t longest_column = PackedRows::kMaxRows * sizeof(Word);
  };
  // Where the rows of one of a batch's devices go.
  struct Target {
    // Null if they have been packed.
    Block* rows = nullptr;
    // From a row of the batch to the same row in `rows`.
    int64_t row_shift = 0;
  };

  static const std::vector<const Device*>& InOrder(const Table& table);
  // These add the memory that they take to `grown`.
  Device& DeviceFor(Table& table, std::string_view id, std::string_view tags, uint64_t& grown);
  void ApplyBatch(const GroupedBatch& batch, Table& table, uint64_t& grown);
  static void ApplyColumn(const GroupedBatch& batch, const Column& column, uint32_t field,
                          std::span<const Target> targets, Table& table, uint64_t& grown);

  const Sequence first_;
  mutable std::mutex mutex_;
  std::map<TableName, Table> tables_;
  Reservation reservation_;
  std::atomic<uint64_t> bytes_ = 0;
  std::atomic<uint64_t> devices_ = 0;
};

}  // namespace varve
