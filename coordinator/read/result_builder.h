#pragma once

#include <functional>
#include <span>

#include "common/model/batch.h"
#include "query/operators/result_stream.h"
#include "query/planner/planner.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Gathers the pieces of a result into the batches of the public API. They stay well below gRPC's
// default limit on a message, unless a single row does not. Not thread-safe.
class ResultBuilder {
 public:
  using SendBatch = std::function<absl::Status(const Batch&)>;

  // `query` must outlive the builder. Its plan is not used.
  ResultBuilder(const PlannedQuery& query, SendBatch send);

  // `key` and `tags` are as in a ResultPiece.
  absl::Status Add(std::string_view key, std::string_view tags, const Block& rows);

  // Sends what is left, so that at least one batch has been sent.
  absl::Status Finish() { return sent_any_ && batch_.empty() ? absl::OkStatus() : Send(); }

 private:
  uint32_t DeviceFor(std::string_view key, std::string_view own_tags);
  // The parts of a group's key, as encoded tags.
  std::string TagsOfKey() const;
  absl::Status Send();

  const PlannedQuery& query_;
  const SendBatch send_;
  Batch batch_;
  // The key of the batch's last device.
  std::string key_;
  size_t bytes_ = 0;
  uint64_t rows_ = 0;
  bool sent_any_ = false;
};

// Reads the query's result to its end, and hands `send` at least one batch.
absl::Status SendResult(const PlannedQuery& query, ResultStream& result,
                        const Cancellation& cancellation, const ResultBuilder::SendBatch& send);

v1::ResultLayout LayoutOf(const RowLayout& rows, std::span<const std::string> warnings);

}  // namespace varve
