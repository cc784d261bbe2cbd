// What a client asks and is told. protos/varve/v1/varve.proto gives each member's full meaning.

#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <variant>
#include <vector>

#include "common/base/clock.h"
#include "common/model/batch.h"
#include "common/model/field.h"
#include "common/model/tags.h"
#include "common/model/tsfile_version.h"

namespace varve::client {

// With nothing set it chooses all devices.
struct DeviceSelector {
  // If any are given, only these.
  std::vector<std::string> ids;
  // Only devices that have all of these.
  std::vector<Tag> tags;
};

enum class Function : uint8_t { kCount, kSum, kMin, kMax, kAvg, kFirst, kLast };

enum class GroupBy : uint8_t { kNothing, kDevice, kTag };

// In the result a device stands for a group and a time for the start of a bucket. There is a column
// named like "max(temp)" for each field and function.
struct Aggregation {
  std::vector<Function> functions;
  // The width of a time bucket, or 0 for one bucket.
  Duration every{0};
  GroupBy group_by = GroupBy::kNothing;
  // The key, for GroupBy::kTag.
  std::string tag;
  // In place of `every`: buckets of this many calendar months.
  uint32_t every_months = 0;
  // By whose clocks buckets begin, such as "Europe/Berlin".
  std::string time_zone;
  // Any functions by name, such as "stddev" or "p99.9". They come after `functions`.
  std::vector<std::string> function_names;
  // In place of `group_by`: any number of tags. "device" is the device's ID, and "device::tag" is a
  // tag of that name.
  std::vector<std::string> group_keys;
  // What a bucket without a value gets: "none" (the default), "null", "previous", "linear" or a
  // number.
  std::string fill;
  // If set, every bucket begins this much later.
  std::optional<Duration> offset;
};

enum class Comparison : uint8_t {
  kEqual,
  kNotEqual,
  kLess,
  kLessOrEqual,
  kGreater,
  kGreaterOrEqual
};

struct Condition {
  std::string field;
  Comparison comparison = Comparison::kEqual;
  // A decimal number, "true" or "false", or the text itself.
  std::string value;
};

struct QueryRequest {
  std::string table;
  DeviceSelector devices;
  // Empty means all.
  std::vector<std::string> fields;
  // Nanoseconds since 1970, UTC. `from` is included and `to` is not.
  std::optional<int64_t> from;
  std::optional<int64_t> to;
  // At most one of these two. Without either, the result is the raw rows.
  bool last = false;
  std::optional<Aggregation> aggregation;
  // Return the devices' tags with raw rows and last values.
  bool include_tags = false;
  // Read from any replica that answers. The result may lack acknowledged writes.
  bool allow_stale = false;
  // Only rows for which all of these hold.
  std::vector<Condition> filter;
  // Each device's or group's rows from the newest to the oldest.
  bool descending = false;
  // The most rows in the result, or 0 for all.
  uint64_t limit = 0;
  // From the first Reader::Next() to the last. Past it the query fails with DEADLINE_EXCEEDED.
  std::optional<Duration> timeout;
  // Return Prometheus's stale markers among raw rows. Otherwise a query passes over them.
  bool include_stale_markers = false;

  // The members below are written as docs/querying.md describes. A server of release 0.1.0 does not
  // know them, and the query then fails with FAILED_PRECONDITION.

  // Only devices for which all of these hold, such as "site!=lyon".
  std::vector<std::string> where;
  // The result's columns, such as "p95(temp) AS hot, max(a) - min(b)". It takes the place of
  // `fields` and of the functions in `aggregation`, which then only gives buckets and groups.
  std::string select;
  // Like `filter`, such as "state='fault' OR temp>75".
  std::vector<std::string> filter_expressions;
  // Only the aggregate's rows for which this holds.
  std::string having;
  // Columns or expressions, each with an optional ASC or DESC. `descending` reverses them all.
  std::string order_by;
  // Leave out this many of the result's first rows.
  uint64_t offset = 0;
  // A query over this one's result, whose columns are its fields. It names no table, devices or
  // times, and has no timeout of its own.
  std::shared_ptr<const QueryRequest> outer;
  // The zone of the times that expressions give without an offset. Empty means UTC.
  std::string time_zone;
  // Only so many raw rows of each device: its first, or with `descending` its last. 0 is no limit.
  uint64_t limit_per_device = 0;
  // If set, the query is answered by SQL's rules, and may name these fields. See SqlRules.
  std::optional<std::vector<Field>> sql_fields;

  // Lets another thread make a Reader::Next() that is waiting fail with CANCELLED.
  std::stop_token stop;
};

// The value of a statement's "$name". A time is RFC 3339 text or nanoseconds.
using Parameter = std::variant<bool, int64_t, double, std::string>;

struct StatementRequest {
  // One InfluxQL statement.
  std::string statement;
  // The server takes these as values, and never reads them as InfluxQL.
  std::map<std::string, Parameter> parameters;
  // In place of `parameters`: a JSON object, like the parameter `params` of /query.
  std::string parameters_json;
  // For measurements that name no policy. Empty means the database's default one.
  std::string retention_policy;
  // These two are as in QueryRequest.
  bool allow_stale = false;
  std::optional<Duration> timeout;
  // Lets another thread make a Reader::Next() that is waiting fail with CANCELLED.
  std::stop_token stop;
};

// How to present a query's result.
struct ResultLayout {
  // Whether the rows' times mean anything. They do not in an aggregate over the whole range.
  bool has_time = true;
  // The names of the columns that tell devices or groups apart: "device", the tags that were
  // grouped by, or none. KeyOf() gives a row's values.
  std::vector<std::string> keys;
  // The positions of the INT64 columns that hold times, such as that of "last_time(temp)".
  std::vector<uint32_t> time_columns;
  // For the user to read. They tell of what may be a mistake, such as a tag that no device has.
  std::vector<std::string> warnings;

  // The value of `keys[key]` in a row of one of the result's batches.
  std::string KeyOf(const Batch& batch, size_t row, size_t key) const {
    const uint32_t device = batch.device_of_row[row];
    if (keys.size() == 1) return std::string(batch.devices.id(device));
    return FindTag(batch.devices.tags(device), keys[key]).value_or("");
  }
};

// Some of a table's devices. The members are as in QueryRequest.
struct ListRequest {
  std::string table;
  DeviceSelector devices;
  std::vector<std::string> where;
  bool allow_stale = false;
  std::stop_token stop;
  // Only for all of a table's tag keys: list them cheaply, perhaps with some that are out of use.
  bool quick = false;
};

// What a listing says beside its items.
struct ListResult {
  // As in ResultLayout.
  std::vector<std::string> warnings;
};

struct RunningQuery {
  std::string id;
  // The address of the coordinator that runs it. Empty for `varve serve`.
  std::string coordinator;
  std::string client;
  std::string database;
  std::string table;
  // The start of what was asked, in words.
  std::string description;
  int64_t start_time = 0;
  // It has not yet been given its memory.
  bool waiting = false;
};

struct RunningQueries {
  // Oldest first.
  std::vector<RunningQuery> queries;
  // Why the list may lack other coordinators' queries.
  std::vector<std::string> warnings;
};

// Which points: those of the devices, from `from` up to but not including `to`.
struct Selection {
  DeviceSelector devices;
  std::optional<int64_t> from;
  std::optional<int64_t> to;
};

struct SimilarRequest {
  std::string table;
  std::string field;
  // What to look for: these values, or without any the device's window from `time` on.
  std::string device;
  int64_t time = 0;
  std::vector<double> values;
  uint32_t k = 10;
  // Where to look. With nothing set, everywhere.
  Selection among;
  // Compare every window, and use no index.
  bool exact = false;
  bool allow_stale = false;
};

struct Match {
  std::string device;
  // The times of the window's first and last points.
  int64_t first_time = 0;
  int64_t last_time = 0;
  float distance = 0;
  float correlation = 0;
};

struct DeleteRequest {
  std::string table;
  Selection points;
  // Must be set if `points` has nothing set.
  bool everything = false;
};

struct PointCount {
  // The devices that have at least one of the points.
  uint64_t devices = 0;
  uint64_t points = 0;
};

struct DeleteResult {
  // Counted just before the delete, which goes ahead even if that fails.
  std::optional<PointCount> covered;
  // Why there is no count.
  std::string uncounted;
};

struct SubscribeRequest {
  std::string table;
  // From an earlier Changes. Without one, it starts with the oldest changes that are retained, or
  // with `from_now` after all that has been acknowledged.
  std::string cursor;
  bool from_now = false;
  // Return once all that was acknowledged before the call has been delivered.
  bool stop_at_end = false;
};

enum class ChangeKind : uint8_t { kWrite, kDelete, kExpire, kDrop };

struct Change {
  uint32_t shard = 0;
  uint64_t sequence = 0;
  int64_t logged_at = 0;
  ChangeKind kind = ChangeKind::kWrite;
  // The first is for kWrite, and the second for the others. It applies to this shard's devices.
  Batch written;
  Selection deleted;
};

struct Changes {
  // May be empty.
  std::vector<Change> changes;
  // Save it once they have been dealt with.
  std::string cursor;
  bool caught_up = false;
  // The last change is part of a write that goes on in the next call. The cursor is before it.
  bool partial = false;
};

struct Table {
  std::string name;
  std::vector<Field> fields;
  // Zero keeps points for ever.
  Duration retention{0};
  // Set by the server.
  uint64_t id = 0;
  // What it is sealed into. If a new table has none, it gets the server's default.
  std::optional<TsFileVersion> tsfile_version;
  // The fields that can be searched by shape, each with the number of points in its window.
  std::map<std::string, uint32_t> shape_fields;
};

struct TableChange {
  std::vector<Field> add_fields;
  std::optional<Duration> retention;
  std::optional<TsFileVersion> tsfile_version;
  // As in Table. A window of 0 opts a field out, and those that are not named stay as they are.
  std::map<std::string, uint32_t> shape_fields;
};

struct Device {
  std::string id;
  std::vector<Tag> tags;
};

struct FileTotals {
  uint64_t files = 0;
  uint64_t bytes = 0;
};

struct ScrubResult {
  FileTotals checked;
  // One line for each damaged file.
  std::vector<std::string> damage;
};

struct NodeStatus {
  std::string id;
  std::string address;
  bool up = false;
  uint32_t replicas = 0;
  uint32_t leads = 0;
  uint64_t devices = 0;
  uint64_t memtable_bytes = 0;
  FileTotals log;
  FileTotals paged_tables;
  FileTotals tsfiles;
  std::string zone;
  bool draining = false;
  bool leaving = false;
  // Empty, and 0, if the coordinator does not say.
  std::string version;
  uint32_t format_level = 0;
};

struct CoordinatorStatus {
  std::string address;
  std::string version;
  uint32_t format_level = 0;
};

// From here on, nodes are given by ID.
struct ShardReplica {
  std::string node;
  bool up = false;
  bool in_sync = false;
  // In records, if the leader knows.
  std::optional<uint64_t> lag;
  bool fetching_snapshot = false;
};

struct ShardStatus {
  uint32_t id = 0;
  uint64_t epoch = 0;
  // Empty if no node serves it.
  std::string leader;
  std::string preferred;
  std::vector<ShardReplica> replicas;
  // Empty if all is well with it.
  std::string attention;
};

struct Move {
  uint32_t shard = 0;
  std::vector<std::string> from_nodes;
  std::vector<std::string> to_nodes;
};

struct ClusterStatus {
  bool healthy = false;
  std::vector<std::string> problems;
  std::string cluster_id;
  uint32_t shards = 0;
  std::vector<NodeStatus> nodes;
  uint32_t replicas = 0;
  std::vector<ShardStatus> shard_states;
  std::vector<Move> moves;
  bool settled = false;
  std::vector<std::string> notes;
  uint32_t format_level = 0;
  std::vector<CoordinatorStatus> coordinators;
  std::vector<std::string> awaiting_upgrade;
};

// The cluster's format level before and after an upgrade was finished.
struct FinishedUpgrade {
  uint32_t previous_format_level = 0;
  uint32_t format_level = 0;
};

struct ShardLoss {
  uint32_t shard = 0;
  // The node whose copy becomes the shard.
  std::string heir;
  std::string description;
};

}  // namespace varve::client
