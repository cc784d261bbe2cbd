#pragma once

#include <functional>
#include <memory>
#include <span>

#include "storage/store/store.h"
#include "tests/support/fault_file_system.h"
#include "tests/support/manual_clock.h"
#include "tests/support/model.h"

namespace varve::test {

// A store on a fault-injecting file system, with the part of its shards' only replica.
class TestStore {
 public:
  static constexpr uint32_t kShards = 3;

  explicit TestStore(uint64_t memory_limit = uint64_t{64} << 20);

  // Opens the store, closing it first if need be, and commits all that its log holds.
  absl::Status Open();
  // Leaves what is not known to be committed as it is.
  absl::Status OpenWithoutCommitting();
  // As a kill would: without a flush.
  void Close() { store_.reset(); }
  Store* operator->() { return store_.get(); }

  // Until it is opened again.
  void SealInto(tsfile::Version version) {
    store_->SetVersionSource([version](const TableName&) { return version; });
  }

  // The next record of the shard, in the current epoch.
  PreparedRecord NextRecord(const EncodedWrite& write, RequestId request = {},
                            RecordKind kind = RecordKind::kWrite);
  // Logs, syncs and commits. Thread-safe.
  absl::Status Write(const TableBatch& table, RequestId request = {});
  // The same, in every shard.
  absl::Status Delete(const Deletion& deletion);
  // Asks as a coordinator of release 0.1.0 does, whose answers have every statistic.
  absl::StatusOr<StreamPtr> Start(const QuerySpec& spec, std::span<const ShardId> shards);
  absl::StatusOr<Lines> Query(const QuerySpec& spec);
  // Of table "one", then of table "two".
  absl::StatusOr<Lines> Everything();

  // The pieces of a snapshot, and installing them.
  absl::StatusOr<std::vector<std::string>> Export(ShardId shard);
  absl::Status Install(ShardId shard, std::span<const std::string> pieces);
  // The number of devices in the catalog, in any space.
  uint64_t DeviceKeys();

  // `name` includes any labels.
  double Metric(std::string_view name) const;

  // The files below the directory whose names end like this.
  std::vector<std::string> Files(std::string_view suffix);

  FaultFileSystem fs;
  ManualClock clock;
  MemoryBudget budget;
  // Small segments, short series and no background threads.
  StoreOptions options;
  Epoch epoch{};

 private:
  absl::Status Commit(std::span<const EncodedWrite> parts, RequestId request, RecordKind kind);

  Metrics metrics_;
  std::mutex stamping_;
  std::unique_ptr<Store> store_;
};

// What TestStore::Everything() should give.
Lines Everything(const Model& model);

// One INT64 point of field "l" in table "one" for each of `times`, whose value is `value`.
TableBatch Points(std::string_view device, std::span<const int64_t> times, int64_t value);
inline TableBatch Point(std::string_view device, int64_t time, int64_t value) {
  return Points(device, {&time, 1}, value);
}

// Of table "one", and of every device if `device` is empty.
Deletion DeletionOf(std::string_view device, const TimeRange& range = {});

// Runs `attempt` on a store that `prepare` has set up, once for each call that it makes to change
// the disk and each way for that call to go wrong: an I/O error, or a crash with each kind of loss.
// Then `check` gets the store, and how the attempt ended. It is closed, and has been restarted.
void WithEveryFault(const std::function<void(TestStore&)>& prepare,
                    const std::function<absl::Status(TestStore&)>& attempt,
                    const std::function<void(TestStore&, const absl::Status&)>& check);

// The shards of the devices with these names.
inline const ShardId kPump = ShardOf("pump", TestStore::kShards);
inline const ShardId kIdle = ShardOf("idle", TestStore::kShards);

}  // namespace varve::test
