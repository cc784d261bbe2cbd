#include "tests/storage/test_store.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "gtest/gtest.h"
#include "query/released/translation.h"
#include "storage/catalog/keys.h"

namespace varve::test {
namespace {

constexpr ShardId kAllShards[] = {ShardId{0}, ShardId{1}, ShardId{2}};

void ListBelow(FileSystem& fs, const std::string& directory, std::vector<std::string>& paths) {
  for (const DirectoryEntry& entry : fs.List(directory).value_or(std::vector<DirectoryEntry>())) {
    const std::string path = directory + "/" + entry.name;
    if (!entry.is_directory) paths.push_back(path);
    if (entry.is_directory && entry.name != "turdb_catalog") ListBelow(fs, path, paths);
  }
}

}  // namespace

TestStore::TestStore(uint64_t memory_limit) : budget(memory_limit) {
  // The faults are meant, and there are thousands of them.
  SetLogLevel(LogLevel::kSilent);
  options.directory = "/data";
  options.wal_segment_bytes = 100'000;
  options.compaction.long_series = 60;
  options.compaction.min_runs = 3;
  options.patience = {};
  options.background = false;
}

absl::Status TestStore::OpenWithoutCommitting() {
  Close();
  VARVE_ASSIGN_OR_RETURN(store_, Store::Open({fs, clock, budget, metrics_}, options));
  epoch = Next(epoch);
  return absl::OkStatus();
}

absl::Status TestStore::Open() {
  VARVE_RETURN_IF_ERROR(OpenWithoutCommitting());
  for (const ShardId shard : kAllShards) store_->Commit(shard, store_->Last(shard).sequence);
  return absl::OkStatus();
}

double TestStore::Metric(std::string_view name) const {
  const std::string text = metrics_.Render();
  return std::stod(text.substr(text.find(fmt::format("\n{} ", name)) + name.size() + 2));
}

PreparedRecord TestStore::NextRecord(const EncodedWrite& write, RequestId request,
                                     RecordKind kind) {
  const LogRecord::Header header{.shard = write.shard,
                                 .position = {epoch, Next(store_->Last(write.shard).sequence)},
                                 .kind = kind,
                                 .committed = store_->Committed(write.shard),
                                 .time = clock.WallTime(),
                                 .request = request};
  return PreparedRecord::Of(LogRecord(header, write.bytes)).value();
}

absl::Status TestStore::Write(const TableBatch& table, RequestId request) {
  return Commit(EncodeByShard(kDefaultDatabase, {&table, 1}, kShards), request, RecordKind::kWrite);
}

absl::Status TestStore::Delete(const Deletion& deletion) {
  std::vector<EncodedWrite> parts;
  for (const ShardId shard : kAllShards) parts.push_back({shard, EncodeDeletions({&deletion, 1})});
  return Commit(parts, {}, RecordKind::kDelete);
}

absl::Status TestStore::Commit(std::span<const EncodedWrite> parts, RequestId request,
                               RecordKind kind) {
  VARVE_RETURN_IF_ERROR(store_->AwaitRoom(options.background ? kind : RecordKind::kWrite));
  std::unique_lock lock(stamping_);
  std::vector<PreparedRecord> records;
  std::map<ShardId, Sequence> sequences;
  for (const EncodedWrite& write : parts) {
    sequences[write.shard] =
        records.emplace_back(NextRecord(write, request, kind)).record.sequence();
  }
  VARVE_ASSIGN_OR_RETURN(const WalTicket ticket, store_->Append(std::move(records)));
  lock.unlock();
  VARVE_RETURN_IF_ERROR(store_->Sync(ticket));
  for (const auto& [shard, sequence] : sequences) store_->Commit(shard, sequence);
  return absl::OkStatus();
}

absl::StatusOr<StreamPtr> TestStore::Start(const QuerySpec& spec, std::span<const ShardId> shards) {
  VARVE_ASSIGN_OR_RETURN(StreamPtr result, store_->Query(FragmentOf(spec), shards));
  return ToReleasedResult(spec, std::move(result));
}

absl::StatusOr<Lines> TestStore::Query(const QuerySpec& spec) {
  VARVE_ASSIGN_OR_RETURN(const auto results, Start(spec, store_->Shards()));
  return LinesOf(spec, *results);
}

absl::StatusOr<Lines> TestStore::Everything() {
  VARVE_ASSIGN_OR_RETURN(Lines lines, Query(WholeTable("one")));
  VARVE_ASSIGN_OR_RETURN(const Lines more, Query(WholeTable("two")));
  lines.insert(lines.end(), more.begin(), more.end());
  return lines;
}

absl::StatusOr<std::vector<std::string>> TestStore::Export(ShardId shard) {
  std::vector<std::string> pieces;
  VARVE_RETURN_IF_ERROR(store_->ExportSnapshot(shard, [&](std::string_view piece) {
    pieces.emplace_back(piece);
    return absl::OkStatus();
  }));
  return pieces;
}

absl::Status TestStore::Install(ShardId shard, std::span<const std::string> pieces) {
  VARVE_ASSIGN_OR_RETURN(const auto receiver, store_->ReceiveSnapshot(shard));
  for (const std::string& piece : pieces) VARVE_RETURN_IF_ERROR(receiver->Add(piece));
  return receiver->Install();
}

uint64_t TestStore::DeviceKeys() {
  uint64_t count = 0;
  const auto keys = store_->catalog().Scan(CatalogKey(KeyKind::kDevice)).value();
  for (; keys->valid(); ++count) VARVE_CHECK(keys->Next().ok());
  return count;
}

std::vector<std::string> TestStore::Files(std::string_view suffix) {
  std::vector<std::string> paths;
  ListBelow(fs, options.directory, paths);
  std::erase_if(paths, [&](const std::string& path) { return !path.ends_with(suffix); });
  return paths;
}

Lines Everything(const Model& model) {
  Lines lines = model.Answer(WholeTable("one"));
  const Lines more = model.Answer(WholeTable("two"));
  lines.insert(lines.end(), more.begin(), more.end());
  return lines;
}

TableBatch Points(std::string_view device, std::span<const int64_t> times, int64_t value) {
  TableBatch table{"one"};
  table.batch.devices.Add(device, "");
  table.batch.AddField("l", FieldType::kInt64);
  for (const int64_t time : times)
    table.batch.columns[0].Add(table.batch.AddRow(0, time), ToWord(value));
  return table;
}

Deletion DeletionOf(std::string_view device, const TimeRange& range) {
  Deletion deletion{.database = std::string(kDefaultDatabase), .table = "one", .range = range};
  if (!device.empty()) deletion.devices.ids.emplace_back(device);
  return deletion;
}

void WithEveryFault(const std::function<void(TestStore&)>& prepare,
                    const std::function<absl::Status(TestStore&)>& attempt,
                    const std::function<void(TestStore&, const absl::Status&)>& check) {
  using enum FaultFileSystem::Loss;
  TestStore whole;
  prepare(whole);
  const uint64_t before = whole.fs.operations();
  ASSERT_EQ(attempt(whole), absl::OkStatus());
  const uint64_t steps = whole.fs.operations() - before;
  for (uint64_t step = 0; step <= steps; ++step) {
    for (const auto& [crash, loss] : {std::pair(true, kNothing), std::pair(true, kEverything),
                                      std::pair(true, kRandom), std::pair(false, kRandom)}) {
      SCOPED_TRACE(fmt::format("step {} of {}, crash {}, loss {}", step, steps, crash, Raw(loss)));
      TestStore store;
      prepare(store);
      crash ? store.fs.CrashAfter(step) : store.fs.FailOnce(step + 1);
      const absl::Status outcome = attempt(store);
      store.Close();
      store.fs.Restart(loss, step);
      check(store, outcome);
      if (testing::Test::HasFailure()) return;
    }
  }
}

}  // namespace varve::test
