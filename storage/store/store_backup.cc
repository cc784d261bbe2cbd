// The store's part in backing up and restoring.

#include "common/base/status.h"
#include "common/model/database.h"
#include "storage/scan/shard_scan.h"
#include "storage/snapshot/backup_objects.h"
#include "storage/snapshot/snapshot_export.h"
#include "storage/store/store.h"

namespace varve {
namespace {

class StagedBackup final : public UnpackedBackup {
 public:
  StagedBackup(ShardId shard, std::unique_ptr<SnapshotReceiver> receiver,
               const Store::Environment& environment)
      : environment_(environment), receiver_(std::move(receiver)), objects_(shard, *receiver_) {}

  absl::Status Add(const BackupPart& part) override { return objects_.Add(part); }

  absl::StatusOr<StreamPtr> Query(const Scan& scan) override {
    if (shard_ == nullptr) {
      VARVE_RETURN_IF_ERROR(objects_.Finish());
      VARVE_ASSIGN_OR_RETURN(shard_, receiver_->View(environment_.budget, environment_.clock));
    }
    VARVE_ASSIGN_OR_RETURN(auto context, QueryContext::Create({scan}, {}));
    return ScanShard(*shard_, std::move(context));
  }

 private:
  const Store::Environment environment_;
  const std::unique_ptr<SnapshotReceiver> receiver_;
  snapshot::ObjectReader objects_;
  std::shared_ptr<const Shard> shard_;
};

}  // namespace

absl::Status Store::BackUp(ShardId shard, const std::set<std::string>& known,
                           const BackupSink& send, std::string_view only_database) {
  snapshot::ObjectWriter objects(shard, known, send);
  const auto is_left_out = [&](std::string_view database) {
    return !only_database.empty() && !IsHomeIn(database, only_database);
  };
  const auto add = [&](std::string_view encoded) -> absl::Status {
    using enum snapshot::PieceKind;
    VARVE_ASSIGN_OR_RETURN(const auto piece, snapshot::Piece::Decode(encoded));
    // The bodies of these kinds begin with the name of their table's database.
    const bool of_a_table = piece.kind == kUpkeep || piece.kind == kDevices || piece.kind == kFile;
    if (of_a_table && is_left_out(ByteReader(piece.body).Sized())) return absl::OkStatus();
    return objects.Add(piece);
  };
  return varve::ExportSnapshot(
      shard, *shards_, *directory_, environment_.clock, add, [&](const FileInfo& file) {
        return objects.IsKnown(file) || is_left_out(directory_->NameOf(file.table).database);
      });
}

absl::StatusOr<std::unique_ptr<UnpackedBackup>> Store::Unpack(ShardId shard) {
  VARVE_ASSIGN_OR_RETURN(auto receiver, ReceiveSnapshot(shard));
  return std::make_unique<StagedBackup>(shard, std::move(receiver), environment_);
}

}  // namespace varve
