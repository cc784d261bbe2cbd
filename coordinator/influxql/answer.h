// How a statement's result reaches the front end that asked for it.

#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/time/time.h"
#include "coordinator/routing/router.h"
#include "query/planner/planner.h"

namespace varve::influxql {

// What all the series of one statement have in common.
struct AnswerShape {
  // Those after the time, if the rows have one.
  std::vector<RowLayout::Column> columns;
  std::optional<std::string> time_name;
  // The keys of the series' tags, in order.
  std::vector<std::string> tags;
  // Whether the series' names say anything that the statement does not.
  bool names_differ = false;
  // The zone in which times are shown.
  absl::TimeZone zone;
};

// Takes the result of one statement. Not thread-safe.
class Answer {
 public:
  virtual ~Answer() = default;

  // Comes before any rows, and may come again until they do. A statement without a result gives
  // no shape.
  virtual void SetShape(AnswerShape shape) = 0;

  // Adds rows to the series that has this name, and whose tags' values are the parts of `key`.
  // Without rows, it adds a series that has none. The block may have more columns than the shape.
  virtual absl::Status Add(std::string_view name, std::string_view key, const Block& rows) = 0;

  // Tells of what may be a mistake in the statement, though InfluxDB would not.
  virtual void Hint(const std::string& /*text*/) {}
};

using Cell = std::variant<std::string_view, int64_t, bool>;

// Adds a row, whose time is 0, to a block.
void AddRow(std::initializer_list<Cell> cells, Block& rows);

// The shape of rows without times. Their columns are TEXT unless they say otherwise.
struct ListedColumn {
  std::string name;
  FieldType type = FieldType::kText;
};
AnswerShape ShapeOfListing(std::initializer_list<ListedColumn> columns, bool names_differ = false);

// The tags of a series that have values, from their keys and the series' key.
std::vector<Tag> TagsOfSeries(std::span<const std::string> keys, std::string_view key,
                              bool with_empty = false);

// As InfluxDB writes tags after a measurement's name: "a=1,b=x\ y".
std::string SpellSeriesTags(std::span<const Tag> tags);

}  // namespace varve::influxql
