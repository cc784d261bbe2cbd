#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "client/client.h"
#include "common/model/batch.h"

namespace varve::client {

struct WriteTotals {
  // What was stored.
  uint64_t rows = 0;
  uint64_t points = 0;
  // What was not: points older than the table's retention, points that a RefusalHandler was told
  // of, and rows without a value.
  uint64_t expired_points = 0;
  uint64_t refused_points = 0;
  uint64_t empty_rows = 0;
};

// Stores one batch. A program's own can count, divert or drop them.
using BatchSender = std::function<absl::Status(const TableBatch&)>;
// The usual one, which calls Client::Write().
BatchSender SenderTo(Client client);

// A BatchSender that also says which rows it did not store. The report starts out without any.
using ReportingSender = std::function<absl::Status(const TableBatch&, WriteReport&)>;
// Is told, on the sending thread, of rows that have expired or that pass a limit of the server.
using RefusalHandler = std::function<void(const TableBatch&, const RefusedRows&)>;
// Calls Client::WriteAndReport(). Without a handler, rows past a limit are a failure, and the first
// expired ones are logged as a warning.
ReportingSender ReportingSenderTo(Client client, RefusalHandler on_refusal = nullptr);
// For a sender that stores all of a batch or fails.
ReportingSender WithoutReports(BatchSender send);

// Writes whole batches on a thread of its own, one at a time and in order. Writer is built on it;
// use it directly for data that is already in columns. Thread-safe.
//
// The first failure is final: nothing more is sent, and every later call returns it.
class WriteQueue {
 public:
  // Push() waits while `capacity` batches are unacknowledged.
  explicit WriteQueue(Client client, size_t capacity = 2)
      : WriteQueue(ReportingSenderTo(std::move(client)), capacity) {}
  explicit WriteQueue(BatchSender send, size_t capacity = 2)
      : WriteQueue(WithoutReports(std::move(send)), capacity) {}
  explicit WriteQueue(ReportingSender send, size_t capacity = 2);
  WriteQueue(const WriteQueue&) = delete;
  WriteQueue& operator=(const WriteQueue&) = delete;
  // Sends what is queued. Logs an error if that leaves a failure that no call has returned.
  ~WriteQueue();

  // After a failure the batch joins the unsent ones, so stop pushing.
  [[nodiscard]] absl::Status Push(TableBatch batch);

  // OK means that every batch pushed so far is durable.
  [[nodiscard]] absl::Status Flush();

  // After a failure, hands over the unacknowledged batches in order. The failure's OutcomeOf()
  // tells what became of the first; the others were never sent.
  [[nodiscard]] std::vector<TableBatch> TakeUnsent();

  // What has been acknowledged.
  WriteTotals written() const;

 private:
  void SendAll();
  absl::Status ReportLocked();

  const ReportingSender send_;
  const size_t capacity_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  // The first stays here while it is being sent.
  std::deque<TableBatch> batches_;
  WriteTotals written_;
  absl::Status status_;
  bool status_seen_ = false;
  bool stopping_ = false;

  std::thread sender_;
};

}  // namespace varve::client
