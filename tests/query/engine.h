// Asks the engine questions about a few points, with no server.

#pragma once

#include "query/planner/planner.h"
#include "tests/storage/test_store.h"

namespace varve::test {

// One query, as the flags of `varve query` give it. Times are in seconds.
struct Asked {
  std::string select;
  std::string where;
  std::string filter;
  std::vector<std::string> by;
  int64_t every = 0;
  std::optional<op::Fill::With> fill;
  std::string fill_number;
  std::string having;
  std::string order;
  bool desc = false;
  op::Limit limit;
  TimeRange range;
  uint64_t per_device = 0;
  bool as_sql = false;
};

// A table with the fields of EveryTypeOfField().
class Engine {
 public:
  // With a small `state_bytes`, every operator spills.
  explicit Engine(uint64_t state_bytes = 0);

  // `device` is its encoded tags too. Each point is written "SECONDS:VALUE", and a space separates
  // them.
  void Write(const std::string& device, const std::string& field, const std::string& points);

  // The first query is the innermost.
  static absl::StatusOr<PlannedQuery> Plan(const std::vector<Asked>& queries);
  // The rows as "KEY@SECONDS VALUE VALUE; ...", with "-" for a missing value, or else the error.
  // The fragment and its result are encoded on their way, as in a cluster.
  std::string Ask(const Asked& query, const std::optional<Asked>& outer = {});

  TestStore store;

 private:
  absl::StatusOr<std::string> Run(const PlannedQuery& planned);
};

}  // namespace varve::test
