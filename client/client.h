#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/backup.h"
#include "client/options.h"
#include "client/reader.h"
#include "client/types.h"
#include "common/model/batch.h"
#include "common/records/write_outcome.h"
#include "common/records/write_report.h"

namespace varve::client {

class Transport;

// One database of a cluster. Calls block; those that fail in a way that may pass are retried, on
// the other coordinators too, until ClientOptions::deadline.
//
// Thread-safe. Copies share their connections.
class Client {
 public:
  // Checks the options. The first call connects.
  [[nodiscard]] static absl::StatusOr<Client> Create(ClientOptions options = {});

  // A client of another database, with the same options and connections of its own.
  [[nodiscard]] absl::StatusOr<Client> ForDatabase(std::string_view database) const;

  // OK means that every point is durable. After a failure, OutcomeOf(status) tells what all the
  // attempts together did. Retries carry one request ID, so the batch is applied once. Points
  // older than the table's retention are not stored, which is logged as a warning.
  [[nodiscard]] absl::Status Write(std::string_view table, const Batch& batch) const;
  // The same, but rows that have expired, or that pass the server's limit on tables, fields or
  // devices, are no failure. The report lists them, and all other rows are durable.
  [[nodiscard]] absl::StatusOr<WriteReport> WriteAndReport(std::string_view table,
                                                           const Batch& batch) const;

  // Deletes points that were written before the call. Its failures and retries are those of
  // Write().
  [[nodiscard]] absl::Status Delete(const DeleteRequest& request) const;
  // The same, and says how many devices and points it covered.
  [[nodiscard]] absl::StatusOr<DeleteResult> DeleteAndCount(const DeleteRequest& request) const;
  // Counts what Delete() would remove now, and changes nothing. With a `timeout` it gives up after
  // that long, retries included.
  [[nodiscard]] absl::StatusOr<PointCount> PlanDelete(const DeleteRequest& request,
                                                      std::optional<Duration> timeout = {}) const;

  // Calls `receive` with the table's writes and deletes, and about once a second without any, until
  // it returns a failure, which is then the result. A broken stream is resumed from its cursor, on
  // any coordinator, for up to ClientOptions::deadline. OUT_OF_RANGE if the cursor is too old.
  [[nodiscard]] absl::Status Subscribe(
      const SubscribeRequest& request,
      const std::function<absl::Status(const Changes&)>& receive) const;

  // The first Reader::Next() starts the query.
  [[nodiscard]] Reader Query(const QueryRequest& request) const;

  // The first Reader::Next() starts the statement. One that only reads is retried as a query is.
  // Any other is never sent twice, so after UNAVAILABLE it may or may not have taken effect.
  [[nodiscard]] Reader RunStatement(const StatementRequest& request) const;
  // Runs a statement to its end, such as CREATE DATABASE. It drops any rows and logs any warnings.
  [[nodiscard]] absl::Status Execute(const StatementRequest& request) const;

  // The windows of a field that are most like the given one, the nearest first.
  [[nodiscard]] absl::StatusOr<std::vector<Match>> Similar(const SimilarRequest& request) const;

  [[nodiscard]] absl::StatusOr<std::vector<std::string>> ListDatabases() const;
  [[nodiscard]] absl::StatusOr<std::vector<Table>> ListTables() const;
  // NOT_FOUND if there is no such table.
  [[nodiscard]] absl::StatusOr<Table> GetTable(std::string_view table) const;

  // ALREADY_EXISTS if there is such a table.
  [[nodiscard]] absl::Status CreateTable(const Table& table) const;
  // A shorter retention deletes what is past it before this returns.
  [[nodiscard]] absl::StatusOr<Table> AlterTable(std::string_view table,
                                                 const TableChange& change) const;
  [[nodiscard]] absl::Status DropTable(std::string_view table) const;
  // Drops every table of the client's database.
  [[nodiscard]] absl::Status DropDatabase() const;

  // Calls `visit` for each chosen device, in order of ID. If it fails, so does the call.
  // `allow_stale` is as in QueryRequest.
  [[nodiscard]] absl::Status ListDevices(std::string_view table, const DeviceSelector& devices,
                                         const std::function<absl::Status(const Device&)>& visit,
                                         bool allow_stale = false) const;
  // The same, for devices that may also be chosen by `where`.
  [[nodiscard]] absl::StatusOr<ListResult> ListDevices(
      const ListRequest& request, const std::function<absl::Status(const Device&)>& visit) const;
  // Calls `visit` for each value that the chosen devices have for the tag `key`, or if that is
  // empty for each of their tag keys, in bytewise order. If it fails, so does the call.
  [[nodiscard]] absl::StatusOr<ListResult> ListTags(
      const ListRequest& request, std::string_view key,
      const std::function<absl::Status(std::string_view)>& visit) const;

  // The queries that are running on any coordinator, in all the databases that the token covers.
  [[nodiscard]] absl::StatusOr<RunningQueries> ListQueries() const;
  // Makes a running query fail with CANCELLED. NOT_FOUND if there is none with that ID.
  [[nodiscard]] absl::Status CancelQuery(std::string_view id) const;

  // Returns once the nodes' memtables are in files and, with `seal`, all is in TsFiles.
  [[nodiscard]] absl::Status Flush(bool seal = false) const;

  // Has every node check all of its files now.
  [[nodiscard]] absl::StatusOr<ScrubResult> Scrub() const;

  // Makes a directory a backup, or brings the one that is there up to date by copying only what it
  // lacks. Until this succeeds, the earlier backup stays whole.
  [[nodiscard]] absl::StatusOr<BackupTotals> BackUp(const BackupRequest& request) const;
  // Checks all of the backup, and then writes it into this cluster, beside the tables that are
  // there. FAILED_PRECONDITION, with nothing changed, if one of its own tables exists already.
  [[nodiscard]] absl::StatusOr<BackupTotals> Restore(const RestoreRequest& request) const;
  // The same two, for all databases.
  [[nodiscard]] absl::StatusOr<BackupTotals> BackUp(const std::string& directory,
                                                    const BackupProgress& progress = {}) const {
    return BackUp(BackupRequest{.directory = directory, .progress = progress});
  }
  [[nodiscard]] absl::StatusOr<BackupTotals> Restore(const std::string& directory,
                                                     bool resume = false,
                                                     const BackupProgress& progress = {}) const {
    return Restore(RestoreRequest{.directory = directory, .resume = resume, .progress = progress});
  }

  [[nodiscard]] absl::StatusOr<ClusterStatus> GetStatus() const;

  // Starts moving a node's replicas away, or with `undo` lets it hold them again, and returns its
  // ID. `node` is its ID, the start of its ID or its address. GetStatus() shows the progress.
  [[nodiscard]] absl::StatusOr<std::string> Drain(std::string_view node, bool undo = false) const;

  // What it would cost to bring back these shards, or with none given all that are down, without
  // their in-sync replicas. Changes nothing.
  [[nodiscard]] absl::StatusOr<std::vector<ShardLoss>> PlanLoss(
      const std::vector<uint32_t>& shards = {}) const;
  // Carries out a plan from PlanLoss(), unless it has ceased to be true. It cannot be undone.
  [[nodiscard]] absl::Status AcceptLoss(const std::vector<ShardLoss>& plan) const;

  // Lets the cluster use the newest formats, once every process knows them. No process can then go
  // back to an earlier release. It may be repeated.
  [[nodiscard]] absl::StatusOr<FinishedUpgrade> FinishUpgrade() const;

  const ClientOptions& options() const;

 private:
  explicit Client(std::shared_ptr<Transport> transport) : transport_(std::move(transport)) {}

  std::shared_ptr<Transport> transport_;
};

// Whether a call failed because, in the end, no coordinator accepted a connection.
bool IsUnreachable(const absl::Status& status);

}  // namespace varve::client
