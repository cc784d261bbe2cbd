// A plain map that says what a store must answer, and random input for the two of them.

#pragma once

#include <map>
#include <random>
#include <string>
#include <vector>

#include "common/batch.h"
#include "common/query/query_spec.h"
#include "common/query/result_stream.h"

namespace varve::test {

// A result as text, with a line for each point, summary or device, in the result's order.
using Lines = std::vector<std::string>;

// Ignores databases.
class Model {
 public:
  void Write(const TableBatch& table);
  Lines Answer(const QuerySpec& spec) const;

 private:
  struct Value {
    Word word = 0;
    std::string text;
  };
  struct Device {
    std::vector<Tag> tags;
    // By field, then time.
    std::map<std::string, std::map<int64_t, Value>> series;
  };
  using Points = std::vector<std::pair<int64_t, Value>>;

  static Points PointsOf(const Device& device, const Field& field, const QuerySpec& spec);
  static std::string Summarize(FieldType type, const Points& points);

  std::map<std::string, std::map<std::string, Device>> tables_;
};

// Reads the stream to its end.
absl::StatusOr<Lines> LinesOf(const QuerySpec& spec, ResultStream& results);

// One field of each type, named "b", "i", "l", "f", "d" and "t".
const std::vector<Field>& EveryTypeOfField();

// A batch for table "one" or "two" with those fields: sparse or dense, in or out of order, often
// overwriting, with extreme values and changing tags. Its sums are exact in any order.
TableBatch RandomBatch(std::mt19937_64& random, size_t max_rows);

// Any kind of query over what RandomBatch() writes.
QuerySpec RandomQuery(std::mt19937_64& random);

// The raw query for all that RandomBatch() may have written to the table.
QuerySpec WholeTable(std::string table);

}  // namespace varve::test
