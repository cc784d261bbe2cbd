// A plain map that says what a store must answer, and random input for the two of them.

#pragma once

#include <map>
#include <random>
#include <string>
#include <vector>

#include "common/model/batch.h"
#include "common/records/deletion.h"
#include "query/operators/result_stream.h"
#include "query/released/query_spec.h"

namespace varve::test {

// A result as text, with a line for each point, summary or device, in the result's order.
using Lines = std::vector<std::string>;

// Ignores databases.
class Model {
 public:
  void Write(const TableBatch& table);
  void Delete(const Deletion& deletion);
  // Ignores the limit; see WithinLimit().
  Lines Answer(const QuerySpec& spec) const;

 private:
  struct Value {
    Word word = 0;
    std::string text;
  };
  struct Device {
    std::vector<Tag> tags;
    // It is gone once deletes have cut these down to nothing from the ends.
    TimeRange times = TimeRange::None();
    // By field, then time.
    std::map<std::string, std::map<int64_t, Value>> series;
  };
  using Points = std::vector<std::pair<int64_t, Value>>;

  static bool Selects(const DeviceFilter& filter, const std::string& id, const Device& device);
  static bool Passes(const Device& device, int64_t time, const Condition& condition);
  static Points PointsOf(const Device& device, const Field& field, const QuerySpec& spec);
  static std::string Summarize(FieldType type, const Points& points);

  std::map<std::string, std::map<std::string, Device>> tables_;
};

// Reads the stream, which is in the form of release 0.1.0, to its end.
absl::StatusOr<Lines> LinesOf(const QuerySpec& spec, ResultStream& results);

// The lines of the rows that the query's limit lets through.
Lines WithinLimit(const QuerySpec& spec, Lines lines);

// One field of each type, named "b", "i", "l", "f", "d" and "t".
const std::vector<Field>& EveryTypeOfField();

// A batch for table "one" or "two" with those fields: sparse or dense, in or out of order, often
// overwriting, with extreme values and changing tags. Its sums are exact in any order.
TableBatch RandomBatch(std::mt19937_64& random, size_t max_rows);

// Any kind of query over what RandomBatch() writes.
QuerySpec RandomQuery(std::mt19937_64& random);

// The same, often with a filter, a limit or in descending order.
QuerySpec RandomRefinedQuery(std::mt19937_64& random);

// A delete by device, tag or time, a retention cut-off, or a drop.
Deletion RandomDeletion(std::mt19937_64& random);

// The raw query for all that RandomBatch() may have written to the table.
QuerySpec WholeTable(std::string table);

}  // namespace varve::test
