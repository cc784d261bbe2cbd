#pragma once

#include <string_view>

#include "common/system/metrics.h"
#include "varve/v1/varve.pb.h"

namespace varve {

// Logs and counts the queries that take `threshold` or longer. Thread-safe.
class SlowQueryLog {
 public:
  SlowQueryLog(Metrics& metrics, Duration threshold);

  void Record(const v1::QueryRequest& query, std::string_view client, const absl::Status& status,
              Duration duration) const;

 private:
  const Duration threshold_;
  const Counter count_;
};

}  // namespace varve
