#pragma once

#include <string>
#include <vector>

#include "coordinator/influxql/answer.h"
#include "coordinator/service/coordinator.h"
#include "query/influxql_planner/resolved_select.h"

namespace varve::influxql {

// Writes the rows of a SELECT ... INTO as points, in batches of a bounded size. Each series becomes
// the device that line protocol would make of its tags. Not thread-safe. What it is given must
// outlive it.
class IntoWriter final : public Answer {
 public:
  // `database` holds the tables of the target's retention policy.
  IntoWriter(Coordinator& coordinator, const ResolvedSelect& select, std::string database);

  void SetShape(AnswerShape shape) override { tags_ = std::move(shape.tags); }
  absl::Status Add(std::string_view name, std::string_view key, const Block& rows) override;
  absl::Status Finish();

  // The number of rows that are durable.
  int64_t written() const { return written_; }

 private:
  void BeginBatch(std::string_view table);

  Coordinator& coordinator_;
  const ResolvedSelect& select_;
  const std::string database_;
  std::vector<std::string> tags_;
  // For each of the SELECT's columns, its position among the batch's fields if it is one.
  std::vector<std::optional<uint32_t>> places_;
  std::vector<Field> fields_;
  TableBatch pending_;
  int64_t written_ = 0;
};

}  // namespace varve::influxql
