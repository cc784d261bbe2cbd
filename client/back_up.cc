#include <algorithm>
#include <map>

#include "absl/time/clock.h"
#include "client/backup_directory.h"
#include "client/call.h"
#include "client/client.h"
#include "client/messages.h"
#include "common/base/crc32.h"
#include "protos/api/database_convert.h"
#include "protos/api/watched_stream.h"

namespace varve::client {
namespace {

using KnownObjects = std::map<std::string, BackupObject>;

// Stores one attempt's objects of one shard, under other names until all have come.
class ShardDownload {
 public:
  ShardDownload(const BackupDirectory& directory, const KnownObjects& known)
      : directory_(directory), known_(known) {}

  absl::Status Add(const v1::BackupPart& part) {
    if (part.known()) {
      const auto found = known_.find(part.object());
      if (found == known_.end())
        return absl::InternalError("the server left out an object that is needed");
      objects_.push_back(found->second);
      return absl::OkStatus();
    }
    const auto [place, is_new] = fetched_.try_emplace(part.object(), objects_.size());
    if (is_new) objects_.push_back({part.object()});
    VARVE_ASSIGN_OR_RETURN(const std::string path, directory_.PathOf(part.object() + ".partial"));
    if (file_ == nullptr || file_->path() != path) {
      VARVE_RETURN_IF_ERROR(Close());
      VARVE_ASSIGN_OR_RETURN(file_, fs_.OpenForWriting(path, is_new ? WriteMode::kTruncate
                                                                    : WriteMode::kKeepContents));
    }
    BackupObject& object = objects_[place->second];
    VARVE_RETURN_IF_ERROR(file_->Write(object.bytes, part.data()));
    object.bytes += part.data().size();
    object.checksum = Crc32(part.data(), object.checksum);
    copied_ += part.data().size();
    return absl::OkStatus();
  }

  absl::StatusOr<std::vector<BackupObject>> Finish() {
    VARVE_RETURN_IF_ERROR(Close());
    for (const auto& [name, place] : fetched_) {
      VARVE_ASSIGN_OR_RETURN(const std::string path, directory_.PathOf(name));
      VARVE_RETURN_IF_ERROR(fs_.Rename(path + ".partial", path));
    }
    return std::move(objects_);
  }

  uint64_t copied() const { return copied_; }

 private:
  absl::Status Close() {
    return file_ == nullptr ? absl::OkStatus() : std::exchange(file_, nullptr)->Sync();
  }

  const BackupDirectory& directory_;
  const KnownObjects& known_;
  FileSystem& fs_ = PosixFileSystem();
  std::vector<BackupObject> objects_;
  // Their places in `objects_`.
  std::map<std::string, size_t> fetched_;
  std::unique_ptr<WritableFile> file_;
  uint64_t copied_ = 0;
};

absl::StatusOr<std::vector<BackupObject>> FetchShard(Transport& transport,
                                                     const BackupDirectory& directory,
                                                     const std::string& database, uint32_t shard,
                                                     const std::vector<BackupObject>& earlier,
                                                     uint64_t& copied) {
  v1::BackUpShardRequest request;
  request.set_shard(shard);
  request.set_only_database(database);
  KnownObjects known;
  for (const BackupObject& object : earlier) {
    // One that has been damaged since is fetched again.
    if (!directory.Read(object).ok()) continue;
    known[object.name] = object;
    request.add_known_objects(object.name);
  }
  constexpr int kMaxBreaks = 5;
  int breaks = 0;
  // A failure of this machine's disk is never a reason to retry.
  absl::StatusOr<std::vector<BackupObject>> objects;
  VARVE_RETURN_IF_ERROR(transport.Persist([&](const Transport::Attempt& attempt, bool& progressed) {
    ShardDownload download(directory, known);
    WatchedStream<v1::BackupPart> stream([&](auto* context, auto* queue) {
      return attempt.stub->PrepareAsyncBackUpShard(context, request, queue);
    });
    absl::Status stored;
    absl::StatusOr<bool> more;
    for (v1::BackupPart part; stored.ok() && (more = stream.Next(part, {})).value_or(false);)
      stored = download.Add(part);
    copied += download.copied();
    if (more.ok()) {
      objects = stored.ok() ? download.Finish() : stored;
      return absl::OkStatus();
    }
    progressed = download.copied() > 0 && ++breaks < kMaxBreaks;
    // A leader that has met a damaged file hands over to a replica that is sound.
    const bool may_pass =
        absl::IsCancelled(more.status()) || (absl::IsDataLoss(more.status()) && progressed);
    return may_pass ? absl::UnavailableError(more.status().message()) : more.status();
  }));
  return objects;
}

// The tables and the records of the database `only`, or of all if that is empty.
absl::StatusOr<Manifest> ListContents(Transport& transport, const std::string& only) {
  v1::ListDatabasesRequest all;
  all.set_fresh(true);
  all.set_with_records(true);
  VARVE_ASSIGN_OR_RETURN(const auto listed, Call(transport, &Stub::ListDatabases, all));
  Manifest contents;
  for (const v1::DatabaseRecord& record : listed.records()) {
    if (only.empty() || record.name() == only) contents.databases.push_back(FromProto(record));
  }
  for (const std::string& database : listed.databases()) {
    if (!only.empty() && !IsHomeIn(database, only)) continue;
    VARVE_ASSIGN_OR_RETURN(auto fetched, FetchTables(transport, database, /*fresh=*/true));
    for (Table& table : fetched) contents.tables.push_back({database, std::move(table)});
  }
  if (only.empty() || !contents.tables.empty() || !contents.databases.empty()) return contents;
  return absl::NotFoundError(fmt::format(
      "there is no database {}; `varve databases` shows those that there are", Quoted(only)));
}

// Brings the manifest's shards and tables up to date. It leaves out the tables that were made
// meanwhile, since shards that were copied earlier may hold a dropped one of the same name.
absl::Status CopyShards(Transport& transport, const BackupDirectory& target,
                        const BackupRequest& request, Manifest& manifest, BackupTotals& totals) {
  VARVE_ASSIGN_OR_RETURN(const Manifest before, ListContents(transport, request.database));
  totals.bytes = totals.shards_done = 0;
  for (std::vector<BackupObject>& objects : manifest.shards) {
    const uint32_t shard = totals.shards_done++;
    auto fetched =
        FetchShard(transport, target, request.database, shard, objects, totals.bytes_copied);
    VARVE_RETURN_IF_ERROR(Annotate(fetched.status(), fmt::format("backing up shard {}", shard)));
    objects = *std::move(fetched);
    for (const BackupObject& object : objects) totals.bytes += object.bytes;
    if (request.progress) request.progress(totals);
  }
  // After the shards, so that they have every field that those do.
  VARVE_ASSIGN_OR_RETURN(Manifest after, ListContents(transport, request.database));
  manifest.databases = std::move(after.databases);
  manifest.tables.clear();
  totals.tables_left_out.clear();
  for (Manifest::DatabaseTable& entry : after.tables) {
    const auto is_same = [&](const auto& earlier) { return earlier.table.id == entry.table.id; };
    if (std::ranges::any_of(before.tables, is_same)) {
      manifest.tables.push_back(std::move(entry));
    } else {
      totals.tables_left_out.push_back(fmt::format("{}.{}", entry.database, entry.table.name));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<BackupTotals> Client::BackUp(const BackupRequest& request) const {
  const std::string& directory = request.directory;
  if (!request.database.empty()) {
    VARVE_RETURN_IF_ERROR(CheckSendable("database name", request.database));
  }
  VARVE_ASSIGN_OR_RETURN(const ClusterStatus cluster, GetStatus());
  if (cluster.cluster_id.empty())
    return absl::UnavailableError("the cluster has not been created yet");
  BackupDirectory target(directory);
  VARVE_RETURN_IF_ERROR(target.PrepareToWrite());
  absl::StatusOr<Manifest> earlier = target.ReadManifest();
  if (absl::IsNotFound(earlier.status())) earlier = Manifest{cluster.cluster_id};
  VARVE_RETURN_IF_ERROR(Annotate(
      earlier.status(), "the earlier backup cannot be added to, so choose another directory"));
  if (earlier->cluster_id != cluster.cluster_id) {
    return absl::FailedPreconditionError(fmt::format(
        "{} holds a backup of cluster {}, and this is cluster {}; choose another directory",
        directory, earlier->cluster_id, cluster.cluster_id));
  }
  std::vector<std::string_view> held;
  for (const Manifest::DatabaseTable& entry : earlier->tables) held.push_back(entry.database);
  for (const DatabaseRecord& record : earlier->databases) held.push_back(record.name);
  for (const std::string_view database : held) {
    if (request.database.empty() || IsHomeIn(database, request.database)) continue;
    return absl::FailedPreconditionError(fmt::format(
        "{} holds a backup of database {}, which one of {} alone would replace; leave out --db, or "
        "choose another directory",
        directory, Quoted(database), Quoted(request.database)));
  }

  Manifest manifest = *std::move(earlier);
  manifest.shards.resize(cluster.shards);
  manifest.made_at = absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", absl::Now(), absl::UTCTimeZone());
  BackupTotals totals{.shards = cluster.shards};
  constexpr int kMaxPasses = 3;
  for (int pass = 0; pass < kMaxPasses; ++pass) {
    VARVE_RETURN_IF_ERROR(CopyShards(*transport_, target, request, manifest, totals));
    if (totals.tables_left_out.empty()) break;
  }
  totals.tables = manifest.tables.size();
  VARVE_RETURN_IF_ERROR(target.Commit(manifest));
  return totals;
}

}  // namespace varve::client
