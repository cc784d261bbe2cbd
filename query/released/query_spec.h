// The queries of release 0.1.0's node protocol, which a cluster uses until its upgrade is finished.
//
// Their results differ from a fragment's. An aggregate's piece has `statistics` for each row and
// field in place of states, a descending result has its times negated, and a device has no row.

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/model/block.h"
#include "common/model/device_filter.h"
#include "common/model/field.h"
#include "common/model/ids.h"
#include "common/model/limits.h"
#include "query/expressions/condition.h"
#include "query/plan/buckets.h"
#include "query/plan/shape.h"

namespace varve {

inline constexpr size_t kMaxConditions = 64;

enum class QueryKind : uint8_t { kRaw, kLast, kAggregate, kDevices, kSimilar };

enum class Grouping : uint8_t { kNone, kDevice, kTag };

struct QuerySpec {
  QueryKind kind = QueryKind::kRaw;
  std::string database;
  std::string table;
  DeviceFilter devices;
  // Distinct. A result's Column::field is a position here.
  std::vector<Field> fields;
  TimeRange range;
  bool include_tags = false;
  // Those of the schema which the fields and the range came from.
  Token token{};
  Token retention_token{};
  // Only the rows for which all of these hold. There are at most kMaxConditions.
  std::vector<Condition> filter;
  // The result's times are negated, so that its ascending order is from newest to oldest.
  bool descending = false;
  // Only so many of the result's first rows are wanted; more may come. 0 is no limit.
  uint64_t limit = 0;
  // Answer as if Prometheus's stale markers (common/statistics/stale_marker.h) were not there.
  bool skip_stale_markers = false;

  // These four are for kAggregate.
  BucketSpec buckets;
  Grouping grouping = Grouping::kNone;
  std::string group_tag;
  uint64_t max_groups = Limits().groups;

  // For kSimilar, whose `fields` are MatchColumns().
  ShapeQuery shape;
};

}  // namespace varve
