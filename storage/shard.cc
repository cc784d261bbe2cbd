#include "storage/shard.h"

#include <algorithm>

#include "common/status.h"

namespace varve {

absl::StatusOr<PreparedRecord> PreparedRecord::Of(LogRecord record) {
  PreparedRecord prepared{std::move(record)};
  if (prepared.record.header().kind == RecordKind::kWrite) {
    VARVE_ASSIGN_OR_RETURN(prepared.write, DecodeWrite(prepared.record.payload()));
  }
  return prepared;
}

Shard::Shard(ShardId id, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
             const CatalogContents::Shard& stored)
    : id_(id),
      directory_(directory),
      budget_(budget),
      clock_(clock),
      devices_(std::make_shared<DeviceSpace>(directory.catalog(), stored.space)),
      active_(std::make_shared<Memtable>(budget)),
      epochs_(stored.state.epochs),
      requests_memory_(budget),
      committed_(stored.state.flushed),
      applied_(stored.state.flushed),
      flushed_(stored.state.flushed),
      stored_devices_(stored.devices) {
  FileList files;
  for (const FileInfo& file : stored.files) {
    files.push_back(std::make_shared<LiveFile>(directory.fs(), directory.StemOf(file), file));
  }
  AddFiles(files);
  for (const RememberedRequest& request : stored.requests) requests_.Add(request);
  if (!stored.requests.empty()) first_stored_request_ = stored.requests.front().sequence;
  requests_memory_.Set(requests_.Bytes());
}

LogPosition Shard::Last() const {
  const std::lock_guard lock(log_mutex_);
  return epochs_.last();
}

EpochHistory Shard::Epochs() const {
  const std::lock_guard lock(log_mutex_);
  return epochs_;
}

Shard::Tail Shard::ReadTail(Sequence from, size_t max_bytes) const {
  const std::lock_guard lock(log_mutex_);
  Tail tail{.stored = Sequence{Raw(epochs_.last().sequence) - pending_.size()}};
  if (from <= tail.stored) {
    tail.epochs = epochs_;
    return tail;
  }
  size_t bytes = 0;
  for (uint64_t i = Raw(from) - Raw(tail.stored) - 1; i < pending_.size(); ++i) {
    bytes += pending_[i].record.bytes()->size();
    if (bytes > max_bytes && !tail.records.empty()) break;
    tail.records.push_back(pending_[i].record);
  }
  return tail;
}

std::vector<RememberedRequest> Shard::RequestsThrough(Sequence sequence) const {
  const std::lock_guard lock(log_mutex_);
  const std::deque<RememberedRequest>& requests = requests_.requests();
  return {requests.begin(),
          std::ranges::upper_bound(requests, sequence, {}, &RememberedRequest::sequence)};
}

std::optional<Sequence> Shard::FindRequest(const RequestId& request) const {
  const std::lock_guard lock(log_mutex_);
  return requests_.Find(request);
}

absl::Status Shard::CheckFollows(LogPosition position) const {
  const std::lock_guard lock(log_mutex_);
  const LogPosition last = epochs_.last();
  const uint64_t sequence = Raw(position.sequence);
  if (position.sequence > committed() && position.sequence <= Next(last.sequence) &&
      position.epoch >= epochs_.EpochAt(Sequence{sequence - 1})) {
    return absl::OkStatus();
  }
  return absl::FailedPreconditionError(fmt::format(
      "record {} of epoch {} does not follow the log of shard {}, which ends with record {} of "
      "epoch {}",
      sequence, Raw(position.epoch), Raw(id_), Raw(last.sequence), Raw(last.epoch)));
}

void Shard::CutAfter(Sequence sequence) {
  while (!pending_.empty() && pending_.back().record.sequence() > sequence) pending_.pop_back();
  epochs_.Truncate(sequence);
  requests_.Truncate(sequence);
}

void Shard::Accept(PreparedRecord record) {
  const std::lock_guard lock(log_mutex_);
  const LogRecord::Header header = record.record.header();
  VARVE_CHECK(header.position.sequence > committed());
  CutAfter(Sequence{Raw(header.position.sequence) - 1});
  epochs_.Append(header.position);
  pending_.push_back(std::move(record));
  if (header.request.empty()) return;
  requests_.Add({header.request, header.position.sequence, header.time});
  requests_memory_.Set(requests_.Bytes());
}

absl::Status Shard::Replay(LogRecord record) {
  // A record that does not follow is no loss if a later one cuts it off: it continued a history
  // that was abandoned, and that differs from the flushed one.
  if (!gap_.ok() && record.sequence() > gap_at_) return absl::OkStatus();
  gap_ = absl::OkStatus();
  if (record.sequence() <= applied()) {
    // It is in the files, but it cut off whatever was logged before it with a later sequence.
    const std::lock_guard lock(log_mutex_);
    CutAfter(applied());
    return absl::OkStatus();
  }
  if (const absl::Status follows = CheckFollows(record.position()); !follows.ok()) {
    gap_ = absl::DataLossError(fmt::format("log records are missing: {}", MessageOf(follows)));
    gap_at_ = std::min(record.sequence(), Next(Last().sequence));
    return absl::OkStatus();
  }
  const Sequence known_committed = record.header().committed;
  VARVE_ASSIGN_OR_RETURN(PreparedRecord prepared, PreparedRecord::Of(std::move(record)));
  Accept(std::move(prepared));
  MarkCommitted(known_committed);
  Apply();
  return absl::OkStatus();
}

bool Shard::TailIsAnchored() const {
  const std::lock_guard lock(log_mutex_);
  // Either way, the leader that stamped them had the last committed record.
  return pending_.empty() ||
         pending_.front().record.position().epoch == epochs_.EpochAt(applied()) ||
         pending_.back().record.header().committed >= applied();
}

void Shard::MarkCommitted(Sequence sequence) {
  if (sequence <= committed()) return;
  const std::lock_guard lock(log_mutex_);
  VARVE_CHECK(sequence <= epochs_.last().sequence);
  committed_ = std::max(committed(), sequence);
}

void Shard::Apply() {
  const Sequence sequence = committed();
  if (sequence <= applied()) return;
  const std::lock_guard data(data_mutex_);
  while (applied() < sequence) {
    std::unique_lock log(log_mutex_);
    VARVE_CHECK(!pending_.empty());
    const PreparedRecord next = std::move(pending_.front());
    pending_.pop_front();
    log.unlock();

    if (applied() == (frozen_ ? frozen_->state.flushed : flushed()))
      active_since_ = clock_.Elapsed();
    const uint64_t devices = active_->devices();
    active_->Apply(next.write);
    memtable_devices_ += active_->devices() - devices;
    active_bytes_ = active_->bytes();
    applied_ = next.record.sequence();
  }
}

std::optional<Duration> Shard::UnflushedSince() const {
  const std::lock_guard lock(data_mutex_);
  if (frozen_) return frozen_since_;
  return applied() == flushed() ? std::nullopt : std::optional(active_since_);
}

bool Shard::InMemtable(const TableName& table, std::string_view device) const {
  const std::lock_guard lock(data_mutex_);
  return active_->HasDevice(table, device) ||
         (frozen_ && frozen_->memtable->HasDevice(table, device));
}

TableSnapshot Shard::Snapshot(const TableName& table, std::span<const std::string> ids) const {
  TableSnapshot snapshot;
  const std::lock_guard lock(data_mutex_);
  if (const std::optional<TableId> table_id = directory_.FindTable(table)) {
    if (const auto files = files_.find(*table_id); files != files_.end()) {
      snapshot.files = files->second;
    }
  }
  if (frozen_) snapshot.memtables.push_back(Memtable::Look(frozen_->memtable, table, ids));
  snapshot.memtables.push_back(Memtable::Look(active_, table, ids));
  return snapshot;
}

std::map<TableId, FileList> Shard::Files() const {
  const std::lock_guard lock(data_mutex_);
  return files_;
}

FileList Shard::FilesOf(TableId table) const {
  const std::lock_guard lock(data_mutex_);
  const auto found = files_.find(table);
  return found == files_.end() ? FileList() : found->second;
}

Shard::Fields Shard::AllFields() const {
  Fields fields;
  const auto add = [&](const Memtable& memtable) {
    for (const TableName& name : memtable.Tables()) {
      fields.unflushed.emplace_back(name, memtable.FieldsOf(name));
    }
  };
  const std::lock_guard data(data_mutex_);
  for (const auto& [table, files] : files_) {
    fields.files.insert(fields.files.end(), files.begin(), files.end());
  }
  if (frozen_) add(*frozen_->memtable);
  add(*active_);
  const std::lock_guard log(log_mutex_);
  for (const PreparedRecord& pending : pending_) {
    for (const GroupedBatch& batch : pending.write.tables) {
      fields.unflushed.emplace_back(TableName{pending.write.database, batch.table}, batch.fields);
    }
  }
  return fields;
}

std::optional<Shard::Frozen> Shard::Freeze() {
  const std::lock_guard data(data_mutex_);
  if (frozen_ || applied() == flushed()) return frozen_;
  Frozen frozen{.memtable = std::exchange(active_, std::make_shared<Memtable>(budget_))};
  frozen_bytes_ = active_bytes_.exchange(0);
  frozen_since_ = active_since_;

  const std::lock_guard log(log_mutex_);
  frozen.state = {applied(), epochs_};
  frozen.state.epochs.Truncate(applied());
  const std::deque<RememberedRequest>& requests = requests_.requests();
  const auto after = [&](Sequence sequence) {
    return std::ranges::upper_bound(requests, sequence, {}, &RememberedRequest::sequence);
  };
  frozen.requests.assign(after(flushed()), after(applied()));
  if (!frozen.requests.empty()) {
    const Sequence first = requests.front().sequence;
    if (first_stored_request_ && *first_stored_request_ < first) frozen.first_remembered = first;
    first_stored_request_ = first;
  }
  return frozen_ = std::move(frozen);
}

void Shard::FinishFlush(const FileList& added) {
  // Freed outside the lock.
  std::optional<Frozen> finished;
  const std::lock_guard lock(data_mutex_);
  AddFiles(added);
  finished.swap(frozen_);
  VARVE_CHECK(finished.has_value());
  flushed_ = finished->state.flushed;
  frozen_bytes_ = 0;
  memtable_devices_ = active_->devices();
}

void Shard::ReplaceFiles(const FileList& removed, const FileList& added) {
  const std::lock_guard lock(data_mutex_);
  for (const auto& file : removed) {
    std::erase(files_[file->info().table], file);
    file->Retire();
  }
  AddFiles(added);
}

void Shard::Retire() {
  const std::lock_guard lock(data_mutex_);
  for (const auto& [table, files] : files_) {
    for (const auto& file : files) file->Retire();
  }
  devices_->SetRetired(true);
  retired_ = true;
}

void Shard::AddFiles(const FileList& added) {
  const auto age = [](const auto& file) {
    return std::pair(file->info().generation, file->info().number);
  };
  for (const auto& file : added) {
    FileList& files = files_[file->info().table];
    files.insert(std::ranges::upper_bound(files, age(file), {}, age), file);
  }
}

}  // namespace varve
