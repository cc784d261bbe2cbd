#include <algorithm>

#include "client/backup_directory.h"
#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"
#include "common/model/ids.h"
#include "protos/api/database_convert.h"

namespace varve::client {
namespace {

// One run of a restore. What it is given must outlive it. Not thread-safe.
class Restorer {
 public:
  Restorer(Transport& transport, const RestoreRequest& request, const BackupDirectory& directory,
           Manifest manifest)
      : transport_(transport),
        request_(request),
        directory_(directory),
        manifest_(std::move(manifest)) {}

  // Makes sure that nothing would be overwritten, and restores the retention policies. It changes
  // no table.
  absl::Status Begin() {
    v1::BeginRestoreRequest begin;
    begin.set_backup(fmt::format("cluster {}, made at {}, checksum {:08x}", manifest_.cluster_id,
                                 manifest_.made_at, manifest_.checksum));
    *begin.mutable_tables() = TableMessages();
    for (const DatabaseRecord& database : manifest_.databases)
      ToProto(database, *begin.add_databases());
    begin.set_resume(request_.resume);
    begin.set_request_id(RandomId());
    const auto begun = Call(transport_, &Stub::BeginRestore, begin);
    if (absl::IsUnimplemented(begun.status())) return BeginWithoutRecord();
    VARVE_RETURN_IF_ERROR(begun.status());
    if (begun->table_ids_size() != begin.tables_size()) {
      return absl::InternalError("the server did not give every table an ID");
    }
    name_ = begun->restore();
    for (int i = 0; i < begun->table_ids_size(); ++i) {
      manifest_.tables[i].table.id = begun->table_ids(i);
    }
    return absl::OkStatus();
  }

  // Whether the cluster has a record of this restore.
  bool can_resume() const { return !name_.empty(); }

  absl::StatusOr<BackupTotals> Fill() {
    for (const auto& entry : manifest_.tables) VARVE_RETURN_IF_ERROR(CreateTable(entry));
    const bool can_expire = std::ranges::any_of(
        manifest_.tables, [](const auto& entry) { return entry.table.retention.count() != 0; });
    BackupTotals totals = manifest_.Totals();
    while (totals.shards_done < totals.shards) {
      const uint32_t shard = totals.shards_done++;
      VARVE_ASSIGN_OR_RETURN(const v1::RestoreShardResponse response, SendShard(shard));
      totals.points += response.points();
      if (can_expire && !response.has_expired_points()) totals.expired_points.reset();
      if (totals.expired_points) *totals.expired_points += response.expired_points();
      for (const BackupObject& object : manifest_.shards[shard])
        totals.bytes_copied += object.bytes;
      if (request_.progress) request_.progress(totals);
    }
    if (!can_resume()) return totals;
    v1::FinishRestoreRequest finish;
    finish.set_restore(name_);
    VARVE_RETURN_IF_ERROR(Call(transport_, &Stub::FinishRestore, finish).status());
    return totals;
  }

 private:
  google::protobuf::RepeatedPtrField<v1::RestoredTable> TableMessages() const {
    google::protobuf::RepeatedPtrField<v1::RestoredTable> messages;
    for (const auto& [database, table] : manifest_.tables) {
      v1::RestoredTable& added = *messages.Add();
      added.set_database(database);
      added.set_table(table.name);
      added.set_id(table.id);
    }
    return messages;
  }

  // A cluster of release 0.1.0 cannot tell a half-restored table from a live one, so only tables
  // that this very run creates are written to.
  absl::Status BeginWithoutRecord() const {
    if (request_.resume) {
      return absl::FailedPreconditionError(
          "this cluster keeps no record of restores until its upgrade from 0.1.0 is finished, so "
          "none can be resumed. Drop the half-restored tables, and restore without --resume");
    }
    if (manifest_.has_policies()) {
      return absl::FailedPreconditionError(
          "the backup has retention policies, which this cluster cannot store until its upgrade "
          "from 0.1.0 is finished");
    }
    for (const auto& [database, table] : manifest_.tables) {
      v1::GetTableRequest request;
      request.set_database(database);
      request.set_table(table.name);
      const absl::Status found = Call(transport_, &Stub::GetTable, request).status();
      if (absl::IsNotFound(found)) continue;
      VARVE_RETURN_IF_ERROR(found);
      return absl::FailedPreconditionError(fmt::format(
          "database {} is not empty: it has the table {}, which a restore never overwrites. Drop "
          "it, or restore another database with --db",
          Quoted(database), Quoted(table.name)));
    }
    return absl::OkStatus();
  }

  // The table gets all of its settings here. Nothing sets them later, so a resumed restore cannot
  // undo a change that was made in between.
  absl::Status CreateTable(const Manifest::DatabaseTable& entry) const {
    v1::CreateTableRequest create;
    create.set_database(entry.database);
    create.set_restore(name_);
    VARVE_RETURN_IF_ERROR(ToMessage(entry.table, *create.mutable_table()));
    create.mutable_table()->set_id(entry.table.id);
    return Call(transport_, &Stub::CreateTable, create).status();
  }

  absl::StatusOr<v1::RestoreShardResponse> SendShard(uint32_t shard) const {
    constexpr int kMaxBreaks = 5;
    int breaks = 0;
    bool repeated = request_.resume;
    v1::RestoreShardResponse response;
    VARVE_RETURN_IF_ERROR(transport_.Persist([&](const Transport::Attempt& attempt,
                                                 bool& progressed) {
      v1::RestoreShardRequest request;
      request.set_shard(shard);
      request.set_restore(name_);
      request.set_keep_existing(std::exchange(repeated, true));
      *request.mutable_tables() = TableMessages();
      grpc::ClientContext context;
      const auto writer = attempt.stub->RestoreShard(&context, &response);
      absl::Status read;
      for (const BackupObject& object : manifest_.shards[shard]) {
        if (!read.ok()) break;
        read = directory_.Read(object, [&](std::string_view bytes) {
          request.mutable_part()->set_object(object.name);
          request.mutable_part()->mutable_data()->assign(bytes);
          const bool sent = writer->Write(request);
          request.clear_tables();
          return sent ? absl::OkStatus() : absl::CancelledError();
        });
      }
      if (read.ok()) writer->WritesDone();
      if (!read.ok() && !absl::IsCancelled(read)) {
        context.TryCancel();
        writer->Finish();
        return read;
      }
      absl::Status status = FromGrpc(writer->Finish());
      progressed = read.ok() && ++breaks < kMaxBreaks;
      return absl::IsCancelled(status) ? absl::UnavailableError("the stream broke off") : status;
    }));
    return response;
  }

  Transport& transport_;
  const RestoreRequest& request_;
  const BackupDirectory& directory_;
  // Only the chosen tables, with the IDs that the cluster has given them.
  Manifest manifest_;
  // What the cluster calls this restore; empty if it keeps no record.
  std::string name_;
};

}  // namespace

absl::StatusOr<BackupTotals> Client::Restore(const RestoreRequest& request) const {
  const BackupDirectory source(request.directory);
  absl::StatusOr<Manifest> manifest = source.Check(request.database);
  VARVE_RETURN_IF_ERROR(Annotate(manifest.status(), "nothing was restored"));
  Restorer restorer(*transport_, request, source, *std::move(manifest));
  VARVE_RETURN_IF_ERROR(Annotate(restorer.Begin(), "nothing was restored"));
  absl::StatusOr<BackupTotals> totals = restorer.Fill();
  VARVE_RETURN_IF_ERROR(Annotate(
      totals.status(), restorer.can_resume()
                           ? "the restore is incomplete, and --resume finishes it"
                           : "the restore is incomplete; drop its tables before you try again"));
  return totals;
}

}  // namespace varve::client
