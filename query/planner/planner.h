// Turns a question into a plan, and says what its result will be.

#pragma once

#include <set>

#include "common/model/schema.h"
#include "query/planner/question.h"

namespace varve {

// What the rows at some point of a plan are like.
struct RowLayout {
  struct Column {
    Field field;
    // Whether the INT64 is a time.
    bool is_time = false;
  };

  // The parts of a piece's key: "device" for the ID, "device::tag" for a tag of that name, and the
  // key of any other tag.
  std::vector<std::string> keys;
  // By number.
  std::vector<Column> columns;
  // Whether the rows' times mean anything.
  bool has_time = true;
  // Whether each key is a device, whose tags can come with it.
  bool has_tags = false;
};

struct PlannedQuery {
  QueryPlan plan;
  // The result's pieces may have further columns, which only served to order them.
  RowLayout layout;
  // Whether the result is to have its devices' tags.
  bool include_tags = false;
  // Whether any of its queries is an aggregate.
  bool aggregates = false;
  // The most rows that the result may have.
  uint64_t max_rows = UINT64_MAX;
  // The keys of the tags that the question names.
  std::set<std::string> tags;
  // Whether the plan would be another if the table had one more field.
  bool reads_all_fields = false;
  // For the user to read.
  std::vector<std::string> warnings;
};

// NOT_FOUND for a field that does not exist, and INVALID_ARGUMENT for any other fault.
absl::StatusOr<PlannedQuery> PlanQuestion(const Question& question, const TableSchema& schema);

}  // namespace varve
