#pragma once

#include <atomic>
#include <string_view>

#include "common/cluster/schema_store.h"
#include "common/metrics.h"
#include "coordinator/http/influx_routes.h"
#include "coordinator/router.h"

namespace varve {

// Takes writes: settles their fields' types, splits them by shard and sends them on. Failures tell
// their outcome (common/write_outcome.h). Thread-safe. What it is given must outlive it.
class Ingest {
 public:
  Ingest(SchemaStore& schemas, Router& router, const Clock& clock, const Limits& limits,
         uint64_t max_tables, Metrics& metrics);

  // The batch has passed CheckLimits(). All of it is accepted, or none.
  absl::Status Write(std::string_view database, TableBatch batch, RequestId request);

  // A LineSink.
  absl::StatusOr<LineReport> WriteLines(std::string_view database, std::string_view text,
                                        int64_t precision);

  // Refuses to pass --max-tables.
  absl::Status CheckRoomFor(size_t new_tables) const;

  // In the writes that it has acknowledged.
  uint64_t points_written() const { return points_written_; }

 private:
  // By table: what the parser was given.
  using SchemasUsed = std::map<std::string, SchemaStore::Schema>;

  // Returns the schema that the batch now agrees with.
  absl::StatusOr<SchemaStore::Schema> Conform(std::string_view database, TableBatch& batch);
  // Whether every field now has the type that it was parsed as. If so, `used` has the schemas that
  // say so.
  absl::StatusOr<bool> DeclareParsed(std::string_view database, const ParsedLines& parsed,
                                     SchemasUsed& used);
  absl::Status Send(const ShardMap& map, std::string_view database, std::vector<TableBatch> tables,
                    const SchemasUsed& used, RequestId request);

  SchemaStore& schemas_;
  Router& router_;
  const Clock& clock_;
  const Limits limits_;
  const uint64_t max_tables_;
  // Writes that come without an ID get one, since the router may send them twice.
  const uint64_t id_prefix_ = RandomId();
  std::atomic<uint64_t> ids_given_ = 0;
  Counter points_;
  std::atomic<uint64_t> points_written_ = 0;
};

}  // namespace varve
