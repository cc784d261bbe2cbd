#include "client/write_queue.h"

#include <algorithm>
#include <utility>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve::client {

namespace {

void AddToTotals(const Batch& batch, const WriteReport& report, WriteTotals& totals) {
  totals.rows += batch.size() - report.empty_rows;
  for (const RefusedRows& refusal : report.refusals) totals.rows -= refusal.rows.size();
  totals.points += report.StoredPoints();
  totals.expired_points += report.ExpiredPoints();
  totals.refused_points += report.points - report.StoredPoints() - report.ExpiredPoints();
  totals.empty_rows += report.empty_rows;
}

}  // namespace

BatchSender SenderTo(Client client) {
  return [client = std::move(client)](const TableBatch& each) {
    return client.Write(each.table, each.batch);
  };
}

ReportingSender ReportingSenderTo(Client client, RefusalHandler on_refusal) {
  return [client = std::move(client), on_refusal = std::move(on_refusal), warned = false](
             const TableBatch& each, WriteReport& report) mutable -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(report, client.WriteAndReport(each.table, each.batch));
    for (const RefusedRows& refusal : report.refusals) {
      if (on_refusal) {
        on_refusal(each, refusal);
      } else if (refusal.reason == RefusalReason::kExpired && !std::exchange(warned, true)) {
        Log(LogLevel::kWarning, "points were not stored, and written() counts them: {}",
            refusal.Describe());
      }
    }
    return on_refusal ? absl::OkStatus() : report.ToStatus();
  };
}

ReportingSender WithoutReports(BatchSender send) {
  return [send = std::move(send)](const TableBatch& each, WriteReport&) { return send(each); };
}

WriteQueue::WriteQueue(ReportingSender send, size_t capacity)
    : send_(std::move(send)),
      capacity_(std::max<size_t>(capacity, 1)),
      sender_([this] { SendAll(); }) {}

WriteQueue::~WriteQueue() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  sender_.join();
  if (status_.ok() || status_seen_) return;
  size_t rows = 0;
  for (const TableBatch& unsent : batches_) rows += unsent.batch.size();
  Log(LogLevel::kError, "{} rows are lost to a write failure that the program never saw: {}", rows,
      MessageOf(status_));
}

absl::Status WriteQueue::Push(TableBatch batch) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return batches_.size() < capacity_ || !status_.ok(); });
  batches_.push_back(std::move(batch));
  changed_.notify_all();
  return ReportLocked();
}

absl::Status WriteQueue::Flush() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return batches_.empty() || !status_.ok(); });
  return ReportLocked();
}

std::vector<TableBatch> WriteQueue::TakeUnsent() {
  const std::lock_guard lock(mutex_);
  if (status_.ok()) return {};
  std::vector<TableBatch> unsent(std::move_iterator(batches_.begin()),
                                 std::move_iterator(batches_.end()));
  batches_.clear();
  return unsent;
}

WriteTotals WriteQueue::written() const {
  const std::lock_guard lock(mutex_);
  return written_;
}

void WriteQueue::SendAll() {
  std::unique_lock lock(mutex_);
  while (status_.ok()) {
    changed_.wait(lock, [&] { return !batches_.empty() || stopping_; });
    if (batches_.empty()) return;
    // Appending to a deque leaves references to its elements valid.
    const TableBatch& next = batches_.front();
    lock.unlock();
    WriteReport report{.points = next.batch.Points()};
    absl::Status sent = send_(next, report);
    lock.lock();
    status_ = std::move(sent);
    if (status_.ok()) {
      AddToTotals(next.batch, report, written_);
      batches_.pop_front();
    }
    changed_.notify_all();
  }
}

absl::Status WriteQueue::ReportLocked() {
  status_seen_ = !status_.ok();
  return status_;
}

}  // namespace varve::client
