#pragma once

#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/types.h"
#include "common/model/batch.h"

namespace varve::client {

// The result of a query, as it arrives. Not thread-safe. It may outlive its client.
//
//   while (std::optional<Batch> batch = reader.Next()) Use(*batch);
//   VARVE_RETURN_IF_ERROR(reader.Finish());
//
// A query is retried only until its first batch has been delivered, so no row comes twice.
class Reader {
 public:
  // Where the batches come from. Destroying it cancels the query.
  class Source {
   public:
    virtual ~Source() = default;
    // Nothing at the end.
    virtual absl::StatusOr<std::optional<Batch>> Next() = 0;
    // Asked once, after the first batch.
    virtual ResultLayout layout() const { return {.keys = {"device"}}; }
  };

  explicit Reader(std::unique_ptr<Source> source) : source_(std::move(source)) {}
  Reader(Reader&& other) noexcept;
  Reader& operator=(Reader&&) = delete;
  // Cancels a query that is still running. Logs a failure that Finish() never returned.
  ~Reader();

  // Nothing at the end or after a failure. A query that succeeds yields at least one batch, which
  // may have no rows. All have the same fields, and rows are ordered by device, then time,
  // unless the request has `order_by`.
  [[nodiscard]] std::optional<Batch> Next();

  // May be called only once Next() has given a batch.
  const ResultLayout& layout() const;

  // OK if the whole result was delivered. Before the end, it cancels the query and says CANCELLED.
  [[nodiscard]] absl::Status Finish();

 private:
  // Null once the query has ended.
  std::unique_ptr<Source> source_;
  std::optional<ResultLayout> layout_;
  absl::Status status_;
  bool status_seen_ = false;
};

}  // namespace varve::client
