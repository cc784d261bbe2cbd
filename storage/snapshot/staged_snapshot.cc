#include "storage/snapshot/staged_snapshot.h"

#include "common/base/status.h"
#include "storage/catalog/device_index.h"
#include "storage/snapshot/piece.h"
#include "storage/snapshot/staged_files.h"

namespace varve {
namespace {

using snapshot::Piece;
using snapshot::PieceKind;

absl::Status Malformed(const ByteReader& in) {
  return absl::DataLossError(fmt::format("its body is malformed at byte {}", in.position()));
}

class StagedSnapshot final : public SnapshotReceiver {
 public:
  StagedSnapshot(ShardId shard, DataDirectory& directory, ShardReplacer& replacer)
      : shard_(shard),
        directory_(directory),
        replacer_(replacer),
        devices_(std::make_shared<DeviceSpace>(directory.catalog(), DeviceSpaceId{})),
        files_(directory) {
    staged_.space = devices_->id();
  }

  absl::Status Add(std::string_view piece) override {
    VARVE_RETURN_IF_ERROR(status_);
    status_ = Annotate(Take(piece),
                       fmt::format("piece {} of a snapshot of shard {}", taken_, Raw(shard_)));
    ++taken_;
    return status_;
  }

  absl::StatusOr<std::shared_ptr<const Shard>> View(MemoryBudget& budget,
                                                    const Clock& clock) override {
    VARVE_RETURN_IF_ERROR(CheckComplete());
    VARVE_ASSIGN_OR_RETURN(staged_.files, files_.Finish());
    return std::make_shared<const Shard>(shard_, directory_, budget, clock, staged_);
  }

  absl::Status Install() override {
    VARVE_RETURN_IF_ERROR(CheckComplete());
    status_ = absl::FailedPreconditionError("the snapshot has been installed, or failed to be");
    VARVE_ASSIGN_OR_RETURN(staged_.files, files_.Finish());
    bool may_be_named = false;
    absl::Status replaced = replacer_.Replace(shard_, &staged_, &may_be_named);
    if (replaced.ok() || may_be_named) {
      files_.Keep();
      devices_->SetRetired(false);
    }
    return replaced;
  }

 private:
  absl::Status CheckComplete() const {
    if (!status_.ok() || complete_) return status_;
    return absl::FailedPreconditionError(
        fmt::format("the snapshot of shard {} is incomplete after {} pieces", Raw(shard_), taken_));
  }

  absl::Status Take(std::string_view bytes) {
    VARVE_ASSIGN_OR_RETURN(const Piece piece, Piece::Decode(bytes));
    if (taken_ == 0) id_ = piece.snapshot;
    if (piece.snapshot != id_) return absl::DataLossError("it belongs to another snapshot");
    if (piece.index != taken_) {
      return absl::DataLossError(fmt::format("piece {} came in its place", piece.index));
    }
    if (complete_ || (piece.kind == PieceKind::kState) != (taken_ == 0) ||
        (piece.kind == PieceKind::kBytes) != files_.in_file()) {
      return absl::DataLossError("it is of a kind that cannot come here");
    }
    ByteReader in(piece.body);
    VARVE_RETURN_IF_ERROR(TakeBody(piece.kind, in));
    return in.done() ? absl::OkStatus() : Malformed(in);
  }

  absl::Status TakeBody(PieceKind kind, ByteReader& in) {
    switch (kind) {
      case PieceKind::kState:
        return TakeState(in);
      case PieceKind::kRequests:
        return TakeRequests(in);
      case PieceKind::kUpkeep:
        return TakeUpkeep(in);
      case PieceKind::kDevices:
        return TakeDevices(in);
      case PieceKind::kFile:
        return TakeFile(in);
      case PieceKind::kBytes:
        return files_.Append(in.Rest());
      case PieceKind::kEnd:
        complete_ = true;
    }
    return absl::OkStatus();
  }

  absl::Status TakeState(ByteReader& in) {
    const auto shard = in.Little<ShardId>();
    staged_.state.epochs = EpochHistory::Decode(in);
    staged_.state.flushed = staged_.state.epochs.last().sequence;
    while (in.remaining() > 0) staged_.revoked.push_back(in.Little<Token>());
    if (shard == shard_) return absl::OkStatus();
    return absl::InvalidArgumentError(fmt::format("the snapshot is of shard {}", Raw(shard)));
  }

  absl::Status TakeRequests(ByteReader& in) {
    std::vector<RememberedRequest>& requests = staged_.requests;
    while (in.remaining() > 0) {
      const Sequence previous = requests.empty() ? Sequence{} : requests.back().sequence;
      const Sequence sequence = requests.emplace_back(RememberedRequest::Decode(in)).sequence;
      if (sequence <= previous || sequence > staged_.state.flushed ||
          requests.size() > RequestWindow::kMaxRequests) {
        return Malformed(in);
      }
    }
    return absl::OkStatus();
  }

  absl::Status TakeUpkeep(ByteReader& in) {
    VARVE_ASSIGN_OR_RETURN(const TableId table, TakeTable(in));
    staged_.upkeep[table] = TableUpkeep::Decode(in);
    return absl::OkStatus();
  }

  absl::Status TakeDevices(ByteReader& in) {
    VARVE_ASSIGN_OR_RETURN(const TableId table, TakeTable(in));
    const DeviceIndex index(devices_, table);
    KeyValueBatch batch;
    DeviceIndex::Edit edit(index, batch);
    for (DeviceEntry entry; in.remaining() > 0; ++staged_.devices) {
      const std::string_view id = in.Sized();
      entry.Decode(id, in);
      VARVE_RETURN_IF_ERROR(edit.Put(id, {}, entry));
    }
    edit.Finish();
    devices_->SetRetired(true);
    // The edit that installs the snapshot syncs it.
    return directory_.catalog().WriteUnsynced(batch);
  }

  absl::Status TakeFile(ByteReader& in) {
    VARVE_ASSIGN_OR_RETURN(const TableId table, TakeTable(in));
    FileInfo file = FileInfo::Decode(in);
    file.table = table;
    file.shard = shard_;
    std::vector<uint64_t> sizes(LiveFile::PathsOf("", file.form).size());
    uint64_t total = 0;
    for (uint64_t& size : sizes) total += size = in.Varint();
    if (!in.done()) return Malformed(in);
    if (total != file.bytes) {
      return absl::DataLossError(fmt::format(
          "the sender's file has {} bytes, but its catalog says {}", total, file.bytes));
    }
    return files_.Start(std::move(file), sizes);
  }

  absl::StatusOr<TableId> TakeTable(ByteReader& in) {
    const TableName name{std::string(in.Sized()), std::string(in.Sized())};
    if (!in.ok()) return Malformed(in);
    return directory_.EnsureTable(name);
  }

  const ShardId shard_;
  DataDirectory& directory_;
  ShardReplacer& replacer_;
  const std::shared_ptr<const DeviceSpace> devices_;
  StagedFiles files_;
  CatalogContents::Shard staged_;

  // Not OK once it is of no more use.
  absl::Status status_;
  uint64_t id_ = 0;
  uint64_t taken_ = 0;
  bool complete_ = false;
};

}  // namespace

std::unique_ptr<SnapshotReceiver> StageSnapshot(ShardId shard, DataDirectory& directory,
                                                ShardReplacer& replacer) {
  return std::make_unique<StagedSnapshot>(shard, directory, replacer);
}

}  // namespace varve
