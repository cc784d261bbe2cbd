#include "storage/shard/shard_log.h"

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

ShardLog::ShardLog(ShardId id, MemoryBudget& budget, const CatalogContents::Shard& stored)
    : id_(id),
      epochs_(stored.state.epochs),
      pending_memory_(budget),
      requests_memory_(budget),
      committed_(stored.state.flushed) {
  for (const Token token : stored.revoked) revoked_.Add(token);
  for (const RememberedRequest& request : stored.requests) requests_.Add(request);
  if (!stored.requests.empty()) first_stored_request_ = stored.requests.front().sequence;
  requests_memory_.Set(requests_.Bytes());
}

LogPosition ShardLog::Last() const {
  const std::lock_guard lock(mutex_);
  return epochs_.last();
}

EpochHistory ShardLog::Epochs() const {
  const std::lock_guard lock(mutex_);
  return epochs_;
}

ShardLog::Tail ShardLog::ReadTail(Sequence from, size_t max_bytes) const {
  const std::lock_guard lock(mutex_);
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

std::vector<RememberedRequest> ShardLog::RequestsThrough(Sequence sequence) const {
  const std::lock_guard lock(mutex_);
  const std::deque<RememberedRequest>& requests = requests_.requests();
  return {requests.begin(),
          std::ranges::upper_bound(requests, sequence, {}, &RememberedRequest::sequence)};
}

std::optional<Sequence> ShardLog::FindRequest(const RequestId& request) const {
  const std::lock_guard lock(mutex_);
  return requests_.Find(request);
}

absl::Status ShardLog::CheckTokens(std::span<const Token> tokens) const {
  const auto named = [&](Token token) { return std::ranges::count(tokens, token) > 0; };
  const std::lock_guard lock(mutex_);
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

std::vector<Token> ShardLog::Revoked() const {
  const std::lock_guard lock(mutex_);
  return revoked_.All();
}

absl::Status ShardLog::CheckFollows(LogPosition position) const {
  const std::lock_guard lock(mutex_);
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

void ShardLog::SetPendingBytes(uint64_t bytes) {
  pending_bytes_ = bytes;
  pending_memory_.Set(bytes);
}

void ShardLog::CutAfter(Sequence sequence) {
  for (; !pending_.empty() && pending_.back().record.sequence() > sequence; pending_.pop_back()) {
    SetPendingBytes(pending_bytes_ - pending_.back().Bytes());
  }
  epochs_.Truncate(sequence);
  requests_.Truncate(sequence);
}

void ShardLog::Accept(PreparedRecord record) {
  const std::lock_guard lock(mutex_);
  const LogRecord::Header header = record.record.header();
  VARVE_CHECK(header.position.sequence > committed());
  CutAfter(Sequence{Raw(header.position.sequence) - 1});
  epochs_.Append(header.position);
  SetPendingBytes(pending_bytes_ + pending_.emplace_back(std::move(record)).Bytes());
  if (header.request.empty()) return;
  requests_.Add({header.request, header.position.sequence, header.time});
  requests_memory_.Set(requests_.Bytes());
}

void ShardLog::Cut(Sequence sequence) {
  const std::lock_guard lock(mutex_);
  CutAfter(sequence);
}

bool ShardLog::TailIsAnchored(Sequence applied) const {
  const std::lock_guard lock(mutex_);
  // Either way, the leader that stamped them had the last committed record.
  return pending_.empty() || pending_.front().record.position().epoch == epochs_.EpochAt(applied) ||
         pending_.back().record.header().committed >= applied;
}

void ShardLog::MarkCommitted(Sequence sequence) {
  if (sequence <= committed()) return;
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(sequence <= epochs_.last().sequence);
  committed_ = std::max(committed(), sequence);
}

PreparedRecord ShardLog::TakeOldest() {
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(!pending_.empty());
  PreparedRecord next = std::move(pending_.front());
  pending_.pop_front();
  SetPendingBytes(pending_bytes_ - next.Bytes());
  for (size_t i = 0; next.deletions != nullptr && i < next.deletions->size(); ++i) {
    for (const Token token : (*next.deletions)[i].revoked) revoked_.Add(token);
  }
  return next;
}

ShardLog::Checkpoint ShardLog::TakeCheckpoint(Sequence previous, Sequence last) {
  Checkpoint checkpoint;
  const std::lock_guard lock(mutex_);
  checkpoint.state = {last, epochs_};
  checkpoint.state.epochs.Truncate(last);
  const std::deque<RememberedRequest>& requests = requests_.requests();
  const auto after = [&](Sequence sequence) {
    return std::ranges::upper_bound(requests, sequence, {}, &RememberedRequest::sequence);
  };
  checkpoint.requests.assign(after(previous), after(last));
  if (!checkpoint.requests.empty()) {
    const Sequence first = requests.front().sequence;
    if (first_stored_request_ && *first_stored_request_ < first)
      checkpoint.first_remembered = first;
    first_stored_request_ = first;
  }
  return checkpoint;
}

void ShardLog::VisitPending(const std::function<void(const PreparedRecord&)>& visit) const {
  const std::lock_guard lock(mutex_);
  for (const PreparedRecord& pending : pending_) visit(pending);
}

}  // namespace varve
