// A query as the engine runs it: a scan, and the operators that its rows then pass through.
//
// Rows flow in pieces, each of one key. A key is a device's ID until an aggregate makes groups. A
// column is known by its number, which is its Column::field.

#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "common/model/device_filter.h"
#include "common/model/ids.h"
#include "common/model/limits.h"
#include "query/functions/steps.h"
#include "query/plan/buckets.h"
#include "query/plan/shape.h"

namespace varve {

// The numbers are sent to nodes.
enum class ScanKind : uint8_t {
  kRows,
  // Each field's newest point.
  kLast,
  // One row without values for each device.
  kDevices,
  // The matches of a search by shape, with MatchColumns() as their fields.
  kSimilar,
  // Each device's first row, and perhaps any later rows or parts of them.
  kFirst,
  // One row without values for each key that the table's tags have or lately had, with that as its
  // key. Shards keep these at hand, so it does not read every device.
  kTagKeys,
};

struct Scan {
  ScanKind kind = ScanKind::kRows;
  std::string database;
  std::string table;
  DeviceFilter devices;
  // A condition on a device's ID and tags, which must hold too.
  std::optional<Expr> where;
  // If there are any, `where` holds only for devices with one of these, so their postings can find
  // those devices.
  std::vector<Tag> any_of_tags;
  // These are distinct, and their positions are the columns' numbers.
  std::vector<Field> fields;
  // These are read only for `filter`, and are numbered after `fields`.
  std::vector<Field> filter_fields;
  std::optional<Expr> filter;
  TimeRange range;
  bool include_tags = false;
  // The tokens of the schema that the fields and the range came from.
  Token token{};
  Token retention_token{};
  // Whether a device's pieces come from the newest to the oldest. Each is still in ascending order.
  bool backwards = false;
  // Answer as if Prometheus's stale markers (common/statistics/stale_marker.h) were not there.
  bool skip_stale_markers = false;
  ShapeQuery shape;
  // Whether a device whose ID is not its tags has its ID as the tag "device", unless it has such a
  // tag. `devices` and `any_of_tags` do not see that tag.
  bool id_as_tag = false;
  // Whether a row that passes the filter is given even if it has none of `fields`, as in SQL.
  bool keeps_empty_rows = false;
  // These are read only to find such rows.
  std::vector<Field> other_fields;
};

namespace op {

// Adds a column, whose number is above that of every other.
struct Compute {
  Expr expr;
  uint32_t output = 0;
};

// Adds such a column from the successive values of another, key by key.
struct Step {
  const StepFunction* function = nullptr;
  uint32_t input = 0;
  FieldType type = FieldType::kDouble;
  int64_t parameter = 0;
  uint32_t output = 0;
};

struct Filter {
  Expr condition;
};

// Keeps only `columns`, and numbers them by their positions there.
struct Keep {
  std::vector<uint32_t> columns;
  // Unless this is 0, a row is dropped if it has no value in any of the first so many.
  uint32_t required = 0;
};

// Reverses the rows of each piece, after a scan that goes backwards.
struct Flip {};

// Gives a piece for each tag of each device, whose key is the tag's key.
struct TagKeys {
  // Gives one piece for each device instead, whose key has the key and the value of each tag.
  bool all_in_one = false;
};

// Gives a row for each group and bucket. Its time is the bucket's start, or 0 if all of time is one
// bucket, and its column i is the result of call i.
struct Aggregate {
  BucketSpec buckets;
  // Whether each key of the input is a group, which then keeps its tags.
  bool by_key = false;
  // Otherwise these tags and parts of the input's key tell the groups apart.
  std::vector<Expr> keys;
  std::vector<AggregateCall> calls;
  // Whether the scan goes backwards. The buckets then come from the newest to the oldest.
  bool descending = false;
  // Only so many of a group's first buckets are wanted, though more may come. 0 is no limit.
  uint64_t limit = 0;
  uint64_t max_groups = Limits().groups;
  // Whether it gives the calls' states, to be merged with those of other shards, and no columns.
  bool partial = false;

  bool IsOneGroup() const { return !by_key && keys.empty(); }
};

// Adds the buckets that a key lacks, and values to the buckets that have none.
struct Fill {
  // The numbers are sent to nodes.
  enum class With : uint8_t { kNull, kConstant, kPrevious, kLinear };
  struct Target {
    // A column of another type is converted to DOUBLE, so that it can hold the constant.
    FieldType type = FieldType::kDouble;
    // Whether the column can take a constant, or a value between two others.
    bool is_number = false;
    // What a bucket gets if it gets nothing else.
    std::optional<Word> otherwise;
  };

  With with = With::kNull;
  BucketSpec buckets;
  // An end that is not set is that of the key's own buckets.
  TimeRange range;
  // By column.
  std::vector<Target> targets;
  // Whether the key "" is filled even if it has no rows.
  bool one_group = false;
  uint64_t max_groups = Limits().groups;
  // Whether each key's rows come, and are given, from the newest to the oldest.
  bool descending = false;
  // Gives only so many of a key's first buckets. 0 is no limit.
  uint64_t limit = 0;
  // InfluxQL's rules. A column gets `otherwise` only for keys in which it has some value, and
  // without a start of the range only after that value. Integers on a line are cut towards zero.
  bool as_influxql = false;
};

// Orders all rows by some columns, then by key, and then by time. Missing values come last.
struct Sort {
  struct Key {
    uint32_t column = 0;
    bool descending = false;
  };

  std::vector<Key> keys;
  bool newest_first = false;
  // Gives only so many of the first rows. 0 is no limit.
  uint64_t limit = 0;
};

struct Limit {
  // What is counted. The numbers are sent to nodes.
  enum class Of : uint8_t { kRows, kRowsOfEachKey, kKeys };

  uint64_t offset = 0;
  // 0 is no limit.
  uint64_t count = 0;
  Of of = Of::kRows;

  // How many rows it reads, or 0 if it reads all.
  uint64_t Reads() const { return count == 0 || count > UINT64_MAX - offset ? 0 : offset + count; }
};

// Gives rows new keys and puts them in order of key and time. Rows that tie stay in the order in
// which they came. The pieces lose their tags.
struct Regroup {
  // Tags and parts of the old key, as in Aggregate.
  std::vector<Expr> keys;
  // Turns the order of both keys and times round.
  bool descending = false;
  // Only so many of a key's first rows are wanted, though more may come. 0 is no limit.
  uint64_t limit = 0;
};

// Keeps some whole rows of each key and bucket, chosen by their value in one column. Rows without a
// value or with NaN are dropped, and of rows that tie the earliest is kept.
struct Pick {
  // The numbers are sent to nodes.
  enum class Rule : uint8_t {
    // `parameter` rows.
    kGreatest,
    kLeast,
    // One row. Of several at that time, the one with the greatest value.
    kFirst,
    kLast,
    // The row that NearestRank() finds for the percentage in `parameter`.
    kPercentile,
  };

  BucketSpec buckets;
  uint32_t column = 0;
  Rule rule = Rule::kGreatest;
  double parameter = 1;
};

// Moves each row to the start of its bucket, or to `time` if all of time is one bucket.
struct Stamp {
  BucketSpec buckets;
  int64_t time = 0;
};

// Gives each row that lacks a value in some column the key's previous value in it.
struct Carry {};

}  // namespace op

// The positions are sent to nodes, so a new one goes at the end.
using Operator =
    std::variant<op::Compute, op::Step, op::Filter, op::Keep, op::Flip, op::TagKeys, op::Aggregate,
                 op::Fill, op::Sort, op::Limit, op::Regroup, op::Pick, op::Stamp, op::Carry>;

// What nodes run. Each shard's result is in order of key, unless it ends with a sort.
struct Fragment {
  Scan scan;
  std::vector<Operator> operators;

  // The last operator if that is a partial aggregate, and otherwise null.
  const op::Aggregate* Partial() const;
  // The calls whose states the result's pieces carry.
  std::span<const AggregateCall> PartialCalls() const;
  // The first operator if that is an aggregate of the scan's points, and otherwise null.
  const op::Aggregate* FirstAggregate() const;
  // The same, but only if it can take stored statistics in place of the points.
  const op::Aggregate* FromStatistics() const;
};

struct QueryPlan {
  enum class From : uint8_t {
    kFragment,
    // The rows of one of `inputs` after those of another, so keys are in no order.
    kEachInput,
    // The columns of all of `inputs` side by side, for rows of the same key and time. If there are
    // several such rows, they are paired in their order.
    kJoinedInputs,
  };

  Fragment fragment;
  // What the coordinator runs once it has merged the nodes' results and finished a partial
  // aggregate.
  std::vector<Operator> rest;
  From from = From::kFragment;
  std::vector<QueryPlan> inputs;
  // For a join: the number of each input's columns, and whether all come in the order of a
  // descending Regroup.
  std::vector<uint32_t> widths;
  bool descending = false;
};

// Gives the nodes as many of the operators as they can run.
QueryPlan Cut(Scan scan, std::vector<Operator> operators);

// Makes a listing of devices give a piece for each different value of the tag `key`, or else for
// each key.
void GroupByTag(const std::string& key, Fragment& listing);

// The error for an aggregate with more than `limit` groups and buckets.
absl::Status TooManyGroups(uint64_t limit);

}  // namespace varve
