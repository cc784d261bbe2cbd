#include <algorithm>

#include "client/backup_directory.h"
#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"

namespace varve::client {
namespace {

// Without its retention, which would otherwise expire points while others are still coming.
absl::Status PrepareTable(Transport& transport, const Manifest::DatabaseTable& entry) {
  v1::CreateTableRequest create;
  create.set_database(entry.database);
  VARVE_RETURN_IF_ERROR(ToMessage(entry.table, *create.mutable_table()));
  create.mutable_table()->clear_retention();
  absl::Status created = Call(transport, &Stub::CreateTable, create).status();
  if (!absl::IsAlreadyExists(created)) return created;
  v1::AlterTableRequest alter;
  alter.set_database(entry.database);
  alter.set_table(entry.table.name);
  *alter.mutable_add_fields() = create.table().fields();
  *alter.mutable_shape_fields() = create.table().shape_fields();
  alter.set_tsfile_version(create.table().tsfile_version());
  return Call(transport, &Stub::AlterTable, alter).status();
}

absl::Status SetRetention(Transport& transport, const Manifest::DatabaseTable& entry) {
  if (entry.table.retention == Duration::zero()) return absl::OkStatus();
  v1::AlterTableRequest request;
  request.set_database(entry.database);
  request.set_table(entry.table.name);
  request.set_retention(entry.table.retention.count());
  return Call(transport, &Stub::AlterTable, request).status();
}

// Returns the number of points.
absl::StatusOr<uint64_t> SendShard(Transport& transport, const BackupDirectory& directory,
                                   const Manifest& manifest, uint32_t shard) {
  constexpr int kMaxBreaks = 5;
  int breaks = 0;
  v1::RestoreShardResponse response;
  VARVE_RETURN_IF_ERROR(transport.Persist([&](const Transport::Attempt& attempt, bool& progressed) {
    v1::RestoreShardRequest request;
    request.set_shard(shard);
    for (const auto& [database, table] : manifest.tables) {
      v1::RestoredTable& added = *request.add_tables();
      added.set_database(database);
      added.set_table(table.name);
    }
    grpc::ClientContext context;
    const auto writer = attempt.stub->RestoreShard(&context, &response);
    absl::Status read;
    for (const BackupObject& object : manifest.shards[shard]) {
      if (!read.ok()) break;
      read = directory.Read(object, [&](std::string_view bytes) {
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
  return response.points();
}

absl::Status Fill(Transport& transport, const BackupDirectory& directory, const Manifest& manifest,
                  const BackupProgress& progress, BackupTotals& totals) {
  for (const auto& entry : manifest.tables) VARVE_RETURN_IF_ERROR(PrepareTable(transport, entry));
  while (totals.shards_done < totals.shards) {
    const uint32_t shard = totals.shards_done++;
    VARVE_ASSIGN_OR_RETURN(const uint64_t points, SendShard(transport, directory, manifest, shard));
    totals.points += points;
    for (const BackupObject& object : manifest.shards[shard]) totals.bytes_copied += object.bytes;
    if (progress) progress(totals);
  }
  for (const auto& entry : manifest.tables) VARVE_RETURN_IF_ERROR(SetRetention(transport, entry));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<BackupTotals> Client::Restore(const std::string& directory, bool resume,
                                             const BackupProgress& progress) const {
  const BackupDirectory source(directory);
  const absl::StatusOr<Manifest> manifest = source.Check();
  VARVE_RETURN_IF_ERROR(Annotate(manifest.status(), "nothing was restored"));
  VARVE_ASSIGN_OR_RETURN(const auto databases, ListDatabases());
  if (!databases.empty() && !resume) {
    return absl::FailedPreconditionError(fmt::format(
        "nothing was restored: the cluster is not empty, as database {} has tables. Drop them, or "
        "give --resume to finish a restore that was cut short",
        Quoted(databases.front())));
  }
  BackupTotals totals = manifest->Totals();
  VARVE_RETURN_IF_ERROR(Annotate(Fill(*transport_, source, *manifest, progress, totals),
                                 "the restore is incomplete, and --resume finishes it"));
  return totals;
}

}  // namespace varve::client
