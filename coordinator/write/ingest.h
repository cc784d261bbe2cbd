#pragma once

#include <array>
#include <atomic>
#include <string_view>

#include "common/cluster/tables/schema_store.h"
#include "common/line_protocol/parser.h"
#include "common/system/metrics.h"
#include "coordinator/routing/router.h"
#include "coordinator/write/new_fields.h"

namespace varve {

// Takes writes: settles their fields' types, leaves out the points that pass a limit on tables,
// fields or devices, splits the rest by shard and sends it on, and counts what had expired.
// Failures tell their outcome (common/records/write_outcome.h). Thread-safe. What it is given must
// outlive it.
class Ingest {
 public:
  Ingest(SchemaStore& schemas, Router& router, const Clock& clock, const Limits& limits,
         uint64_t max_tables, Metrics& metrics);

  // Returns once all that the report does not list as refused is durable. The batch has passed
  // CheckLimits(). If a value does not suit its field's type, the call fails and nothing is stored.
  absl::StatusOr<WriteReport> WriteAndReport(std::string_view database, TableBatch batch,
                                             RequestId request,
                                             RefusalUnit unit = RefusalUnit::kRow);
  // The same, but refused points are a failure, unless they have only expired. The number of those
  // is added to `expired_points`, if it is given.
  absl::Status Write(std::string_view database, TableBatch batch, RequestId request,
                     uint64_t* expired_points = nullptr);
  // Writes the good lines, and reports the others. Without `accept_partial`, it writes none if one
  // does not parse or does not suit its fields' types.
  absl::StatusOr<LineReport> WriteLines(std::string_view database, std::string_view text,
                                        int64_t precision, bool accept_partial = true);

  // Refuses to pass --max-tables.
  absl::Status CheckRoomFor(size_t new_tables) const;

  // In the writes that it has acknowledged.
  uint64_t points_written() const { return points_written_; }

  // For the metric, of points that a route has refused before they got here.
  void CountRefused(RefusalReason reason, uint64_t points) const;

 private:
  using Schema = SchemaStore::Schema;
  // The latest that a request has obtained, by table.
  using SchemasUsed = std::map<std::string, Schema, std::less<>>;

  // Returns the stored schema if the batch needs more than `known` can be trusted for.
  absl::StatusOr<Schema> Refresh(std::string_view database, const TableBatch& table, Schema known);
  // Takes out of the batch what cannot be declared, and returns the schema with the
  // other fields. `schema` is from Refresh().
  absl::StatusOr<Schema> Admit(std::string_view database, TableBatch& table, Schema schema,
                               RefusalUnit unit, WriteReport& report);
  // Converts the batch's values and admits it. Returns the schema that it then agrees with.
  absl::StatusOr<Schema> Conform(std::string_view database, TableBatch& batch, RefusalUnit unit,
                                 WriteReport& report);
  absl::StatusOr<LineReport> WriteLinesFrom(std::string_view database, std::string_view text,
                                            LineOptions options, bool accept_partial);
  absl::StatusOr<LineReport> WriteLinesInTwo(std::string_view database, std::string_view text,
                                             size_t first_bytes, LineOptions options);
  // Admits the tables, with a report for each, unless bad lines forbid the write. Returns false if
  // the lines must be parsed again, because `used` has gained fields that the parser did not know
  // of.
  absl::StatusOr<bool> AdmitParsed(std::string_view database, ParsedLines& parsed,
                                   bool accept_partial, SchemasUsed& used,
                                   std::vector<WriteReport>& reports);
  // Adds to the tables' reports the devices that nodes have no room for, and expired rows.
  absl::Status Send(const ShardMap& map, std::string_view database, std::vector<TableBatch> tables,
                    const SchemasUsed& used, RequestId request, std::span<WriteReport> reports);

  SchemaStore& schemas_;
  Router& router_;
  const Clock& clock_;
  const Limits limits_;
  const uint64_t max_tables_;
  // Writes that come without an ID get one, since the router may send them twice.
  const uint64_t id_prefix_ = RandomId();
  std::atomic<uint64_t> ids_given_ = 0;
  Counter points_;
  // By RefusalReason.
  std::array<Counter, 5> refused_points_;
  std::atomic<uint64_t> points_written_ = 0;
};

}  // namespace varve
