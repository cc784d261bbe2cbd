#include "storage/shard/shard.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {

absl::StatusOr<PreparedRecord> PreparedRecord::Of(LogRecord record) {
  PreparedRecord prepared{std::move(record)};
  if (prepared.record.header().kind == RecordKind::kWrite) {
    VARVE_ASSIGN_OR_RETURN(prepared.write, DecodeWrite(prepared.record.payload()));
  } else if (prepared.record.header().kind == RecordKind::kDelete) {
    VARVE_ASSIGN_OR_RETURN(auto deletions, DecodeDeletions(prepared.record.payload()));
    prepared.deletions = std::make_shared<const std::vector<Deletion>>(std::move(deletions));
  }
  return prepared;
}

uint64_t PreparedRecord::Bytes() const {
  uint64_t bytes = record.bytes()->size();
  for (const GroupedBatch& batch : write.tables) bytes += batch.rows.Bytes();
  return bytes;
}

Shard::Shard(ShardId id, DataDirectory& directory, MemoryBudget& budget, const Clock& clock,
             const CatalogContents::Shard& stored)
    : id_(id),
      directory_(directory),
      budget_(budget),
      clock_(clock),
      devices_(std::make_shared<DeviceSpace>(directory.catalog(), stored.space)),
      active_(std::make_shared<Memtable>(budget, Next(stored.state.flushed))),
      upkeep_(stored.upkeep),
      epochs_(stored.state.epochs),
      requests_memory_(budget),
      committed_(stored.state.flushed),
      applied_(stored.state.flushed),
      flushed_(stored.state.flushed),
      stored_devices_(stored.devices) {
  FileList files;
  for (const FileInfo& file : stored.files) files.push_back(directory.FileOf(file));
  AddFiles(files);
  for (const Token token : stored.revoked) revoked_.Add(token);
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

absl::Status Shard::CheckTokens(std::span<const Token> tokens) const {
  const auto named = [&](Token token) { return std::ranges::count(tokens, token) > 0; };
  const std::lock_guard lock(log_mutex_);
  if (std::ranges::any_of(tokens, [&](Token token) { return revoked_.Contains(token); })) {
    return absl::AbortedError("the table has been dropped or altered");
  }
  for (const PreparedRecord& pending : pending_) {
    for (size_t i = 0; pending.deletions != nullptr && i < pending.deletions->size(); ++i) {
      if (std::ranges::none_of((*pending.deletions)[i].revoked, named)) continue;
      return absl::UnavailableError("the table is being dropped or altered");
    }
  }
  return absl::OkStatus();
}

std::vector<Token> Shard::Revoked() const {
  const std::lock_guard lock(log_mutex_);
  return revoked_.All();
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

void Shard::SetPendingBytes(uint64_t bytes) {
  pending_bytes_ = bytes;
  pending_memory_.Set(bytes);
}

void Shard::CutAfter(Sequence sequence) {
  for (; !pending_.empty() && pending_.back().record.sequence() > sequence; pending_.pop_back()) {
    SetPendingBytes(pending_bytes_ - pending_.back().Bytes());
  }
  epochs_.Truncate(sequence);
  requests_.Truncate(sequence);
}

void Shard::Accept(PreparedRecord record) {
  const std::lock_guard lock(log_mutex_);
  const LogRecord::Header header = record.record.header();
  VARVE_CHECK(header.position.sequence > committed());
  CutAfter(Sequence{Raw(header.position.sequence) - 1});
  epochs_.Append(header.position);
  SetPendingBytes(pending_bytes_ + pending_.emplace_back(std::move(record)).Bytes());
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
    SetPendingBytes(pending_bytes_ - next.Bytes());
    for (size_t i = 0; next.deletions != nullptr && i < next.deletions->size(); ++i) {
      for (const Token token : (*next.deletions)[i].revoked) revoked_.Add(token);
    }
    log.unlock();

    if (next.deletions != nullptr && active_->devices() > 0) EndMemtable({.memtable = active_});
    if (applied() == FrozenThrough()) active_since_ = clock_.Elapsed();
    const uint64_t devices = active_->devices();
    active_->Apply(next.write);
    memtable_devices_ += active_->devices() - devices;
    active_bytes_ = active_->bytes();
    applied_ = next.record.sequence();
    if (next.deletions == nullptr) continue;
    EndMemtable({.deletions = next.deletions});
    last_deletion_ = applied();
  }
}

void Shard::EndMemtable(Frozen frozen) {
  const Sequence previous = FrozenThrough();
  active_ = std::make_shared<Memtable>(budget_, Next(applied()));
  frozen_bytes_ += active_bytes_.exchange(0);
  frozen.since = active_since_;

  const std::lock_guard log(log_mutex_);
  frozen.state = {applied(), epochs_};
  frozen.state.epochs.Truncate(applied());
  const std::deque<RememberedRequest>& requests = requests_.requests();
  const auto after = [&](Sequence sequence) {
    return std::ranges::upper_bound(requests, sequence, {}, &RememberedRequest::sequence);
  };
  frozen.requests.assign(after(previous), after(applied()));
  if (!frozen.requests.empty()) {
    const Sequence first = requests.front().sequence;
    if (first_stored_request_ && *first_stored_request_ < first) frozen.first_remembered = first;
    first_stored_request_ = first;
  }
  frozen_.push_back(std::move(frozen));
  ++frozen_count_;
}

std::optional<Shard::Frozen> Shard::Freeze() {
  const std::lock_guard data(data_mutex_);
  if (applied() == flushed()) return std::nullopt;
  if (frozen_.empty()) EndMemtable({.memtable = active_});
  return frozen_.front();
}

void Shard::FinishFlush(const FileList& added) {
  // Freed outside the lock.
  Frozen finished;
  const std::lock_guard lock(data_mutex_);
  AddFiles(added);
  VARVE_CHECK(!frozen_.empty());
  finished = std::move(frozen_.front());
  frozen_.pop_front();
  --frozen_count_;
  flushed_ = finished.state.flushed;
  if (finished.memtable == nullptr) return;
  frozen_bytes_ -= finished.memtable->bytes();
  memtable_devices_ -= finished.memtable->devices();
}

void Shard::SetUpkeep(TableId table, TableUpkeep upkeep) {
  const std::lock_guard lock(data_mutex_);
  upkeep_[table] = std::move(upkeep);
  if (upkeep_[table].empty()) upkeep_.erase(table);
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
