#include "storage/similarity/indexer.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/system/memory_shares.h"
#include "storage/similarity/graph_links.h"
#include "storage/similarity/index_builder.h"

namespace varve {
namespace {

constexpr Duration kRetryIndexAfter = std::chrono::minutes(1);

absl::Status Stopping() { return absl::UnavailableError("the node is stopping"); }

std::set<TableId> TablesOf(const ShardSet& shards) {
  std::set<TableId> tables;
  for (const auto& shard : shards.All()) {
    for (const auto& [table, files] : shard->data().Files()) tables.insert(table);
  }
  return tables;
}

// Files that are replaced meanwhile are not kept for this.
std::vector<std::weak_ptr<const LiveFile>> SealedFiles(const ShardSet& shards, TableId table) {
  std::vector<std::weak_ptr<const LiveFile>> files;
  for (const auto& shard : shards.All()) {
    for (const auto& file : shard->data().FilesOf(table)) {
      if (file->info().form == FileForm::kSealed && !file->damaged()) files.emplace_back(file);
    }
  }
  return files;
}

}  // namespace

Indexer::Indexer(const Parts& parts)
    : parts_(parts),
      cache_(parts.budget, parts.metrics),
      builds_(parts.metrics.AddHistogram("varve_similar_index_duration_seconds",
                                         "Time taken to build a TsFile's similarity index.")) {}

void Indexer::SetSource(Source source) {
  const std::lock_guard lock(source_mutex_);
  source_ = std::move(source);
}

std::optional<std::vector<ShapeField>> Indexer::ShapesOf(TableId table, bool last_heard) {
  const std::lock_guard lock(source_mutex_);
  return source_ ? source_(parts_.directory.NameOf(table), last_heard) : std::nullopt;
}

void Indexer::Request(TableId table) {
  std::unique_lock lock(mutex_);
  const bool is_new = requested_.insert(table).second;
  lock.unlock();
  if (is_new && on_request_) on_request_();
}

void Indexer::NoteSealed(TableId table) {
  if (const auto shapes = ShapesOf(table, true); shapes && !shapes->empty()) Request(table);
}

bool Indexer::Step() {
  std::unique_lock lock(mutex_);
  std::erase_if(retry_at_, [&](const auto& due) { return due.second <= parts_.clock.Elapsed(); });
  std::vector<TableId> tables;
  std::ranges::copy_if(requested_, std::back_inserter(tables),
                       [&](TableId table) { return !retry_at_.contains(table); });
  for (const TableId table : tables) {
    requested_.erase(table);
    lock.unlock();
    const absl::Status status = IndexTable(table, /*on_all_cores=*/false);
    lock.lock();
    if (stopping_) break;
    if (status.ok()) continue;
    Log(LogLevel::kWarning, "{}", MessageOf(status));
    requested_.insert(table);
    retry_at_[table] = parts_.clock.Elapsed() + kRetryIndexAfter;
  }
  return !tables.empty();
}

void Indexer::RequestAll() {
  for (const TableId table : TablesOf(parts_.shards)) Request(table);
}

absl::Status Indexer::IndexAll() {
  absl::Status first_failure;
  for (const TableId table : TablesOf(parts_.shards)) {
    first_failure.Update(IndexTable(table, /*on_all_cores=*/true));
  }
  return first_failure;
}

absl::Status Indexer::IndexTable(TableId table, bool on_all_cores) {
  const auto files = SealedFiles(parts_.shards, table);
  const auto shapes = files.empty() ? std::nullopt : ShapesOf(table, false);
  if (!shapes) return absl::OkStatus();
  std::vector<absl::Status> results(files.size());
  std::atomic<size_t> next = 0;
  const size_t lanes = on_all_cores ? share::IndexBuilds(parts_.budget) / kLinkingBytes : 1;
  parts_.pool.ForEach(std::clamp<size_t>(lanes, 1, CoreCount()), [&](size_t /*lane*/) {
    for (size_t i = next++; i < files.size(); i = next++) {
      if (const auto file = files[i].lock()) results[i] = IndexFileOf(*file, *shapes);
    }
  });
  absl::Status first_failure;
  for (const absl::Status& result : results) first_failure.Update(result);
  const TableName name = parts_.directory.NameOf(table);
  return Annotate(first_failure, fmt::format("indexing the shapes of table {} of database {}",
                                             Quoted(name.table), Quoted(name.database)));
}

absl::Status Indexer::IndexFileOf(const LiveFile& file, const std::vector<ShapeField>& shapes) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return building_.insert(file.info().number).second; });
  lock.unlock();
  const absl::Cleanup done = [&] {
    lock.lock();
    building_.erase(file.info().number);
    changed_.notify_all();
  };

  const auto index = Open(file);
  if (shapes.empty()) {
    if (!absl::IsNotFound(index.status())) Discard(parts_.directory.fs(), {file.SimilarityPath()});
    return absl::OkStatus();
  }
  if (index.ok() && std::ranges::equal((*index)->fields(), shapes, {}, &IndexedField::shape)) {
    return absl::OkStatus();
  }
  const absl::Status built = Build(file, shapes);
  return file.retired() ? absl::OkStatus() : built;
}

absl::Status Indexer::Build(const LiveFile& file, const std::vector<ShapeField>& shapes) {
  if (stopping_) return Stopping();
  // Like a compaction, it goes ahead even without room.
  const uint64_t bytes = std::min(kLinkingBytes, share::IndexBuilds(parts_.budget));
  Reservation memory(parts_.budget);
  memory.Grow(bytes, std::chrono::seconds(1), "a similarity index").IgnoreError();
  memory.Set(bytes);
  const Cancellation cancellation([&] {
    if (parts_.budget.contended()) cache_.Clear();
    return stopping_ || file.retired();
  });
  const Duration start = parts_.clock.Elapsed();
  const absl::Status built = BuildIndex(parts_.directory.fs(), file, shapes, cancellation);
  if (built.ok()) builds_.Observe(parts_.clock.Elapsed() - start);
  return absl::IsCancelled(built) ? Stopping() : built;
}

absl::StatusOr<std::unique_ptr<IndexFile>> Indexer::Open(const LiveFile& file) const {
  VARVE_ASSIGN_OR_RETURN(auto opened, file.OpenSimilarityIndex());
  VARVE_ASSIGN_OR_RETURN(auto index, IndexFile::Open(std::move(opened)));
  if (index->stamp() != file.info().stamp) {
    return Damaged(index->path(), index->directory_offset(), "it is the index of another file");
  }
  return index;
}

absl::Status Indexer::Check(const LiveFile& file, const std::function<absl::Status(size_t)>& pace) {
  const auto check = [&]() -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const auto index, Open(file));
    for (const IndexedField& field : index->fields()) {
      for (const GraphEntry& graph : field.graphs) {
        VARVE_RETURN_IF_ERROR(pace(graph.size));
        VARVE_RETURN_IF_ERROR(index->Read(field, graph).status());
      }
    }
    return absl::OkStatus();
  };
  const absl::Status checked = check();
  if (checked.ok() || absl::IsNotFound(checked)) return absl::OkStatus();
  NoteFailure(file, checked);
  // One from a later release is no damage.
  return absl::IsFailedPrecondition(checked) ? absl::OkStatus() : checked;
}

void Indexer::NoteFailure(const LiveFile& file, const absl::Status& failure) {
  if (!failure.ok() && !absl::IsNotFound(failure) && !IsRetryable(failure) &&
      !absl::IsCancelled(failure)) {
    Log(LogLevel::kWarning, "{}; it will be built again", MessageOf(failure));
    Discard(parts_.directory.fs(), {file.SimilarityPath()});
  }
  Request(file.info().table);
}

}  // namespace varve
