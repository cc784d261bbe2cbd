#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/block.h"
#include "common/field.h"
#include "common/limits.h"
#include "common/tags.h"

namespace varve {

// With nothing set it selects every device.
struct DeviceFilter {
  // If there are any, only these.
  std::vector<std::string> ids;
  // Only devices with every one of these.
  std::vector<Tag> tags;
};

enum class QueryKind : uint8_t { kRaw, kLast, kAggregate, kDevices };

enum class Grouping : uint8_t { kNone, kDevice, kTag };

// A query as nodes run it, with its fields resolved.
struct QuerySpec {
  QueryKind kind = QueryKind::kRaw;
  std::string database;
  std::string table;
  DeviceFilter devices;
  // Distinct. A result's Column::field is a position here.
  std::vector<Field> fields;
  TimeRange range;
  bool include_tags = false;

  // The rest is for kAggregate. `every` is a bucket's width, or 0 for one bucket.
  int64_t every = 0;
  Grouping grouping = Grouping::kNone;
  std::string group_tag;
  uint64_t max_groups = Limits().groups;
};

}  // namespace varve
