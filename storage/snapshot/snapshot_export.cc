#include "storage/snapshot/snapshot_export.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/catalog/device_index.h"
#include "storage/jobs/flush.h"
#include "storage/snapshot/piece.h"
#include "storage/table/file_check.h"

namespace varve {
namespace {

using snapshot::kBodyBytes;
using snapshot::PieceKind;

// A shard as a flush left it.
struct Capture {
  ShardState state;
  std::vector<RememberedRequest> requests;
  std::map<TableId, FileList> files;
  DeviceSpaceCursor devices;
  std::map<TableId, TableUpkeep> upkeep;
  std::vector<Token> revoked;
};

absl::StatusOr<Capture> FlushAndCapture(ShardId id, const ShardSet& shards,
                                        DataDirectory& directory, const Clock& clock) {
  const std::shared_ptr<Shard> shard = shards.Find(id);
  if (shard == nullptr) return NoSuchShard(id);
  shard->data().Apply();
  return shard->gate().AsFlusher([&]() -> absl::StatusOr<Capture> {
    if (shard->gate().retired()) return NoSuchShard(id);
    VARVE_RETURN_IF_ERROR(FlushShard(*shard, directory, clock));
    ShardState state{shard->data().flushed(), shard->log().Epochs()};
    state.epochs.Truncate(state.flushed);
    VARVE_ASSIGN_OR_RETURN(auto devices, DeviceSpaceCursor::Open(*shard->data().devices()));
    return Capture{std::move(state),       shard->log().RequestsThrough(shard->data().flushed()),
                   shard->data().Files(),  std::move(devices),
                   shard->data().Upkeep(), shard->log().Revoked()};
  });
}

class Exporter {
 public:
  Exporter(const DataDirectory& directory, const PieceSink& send, const FileChoice& omit)
      : directory_(directory), send_(send), omit_(omit) {}

  absl::Status Export(ShardId shard, Capture capture) {
    out_.Little(shard);
    capture.state.epochs.Encode(out_);
    for (const Token token : capture.revoked) out_.Little(token);
    VARVE_RETURN_IF_ERROR(Send(PieceKind::kState));
    for (const auto& [table, upkeep] : capture.upkeep) {
      WriteName(table);
      upkeep.Encode(out_);
      VARVE_RETURN_IF_ERROR(Send(PieceKind::kUpkeep));
    }
    for (const RememberedRequest& request : capture.requests) {
      request.Encode(out_);
      if (body_.size() < kBodyBytes && &request != &capture.requests.back()) continue;
      VARVE_RETURN_IF_ERROR(Send(PieceKind::kRequests));
    }
    // Before the files, since the cursor pins the catalog's own files and memory.
    VARVE_RETURN_IF_ERROR(SendDevices(std::move(capture.devices)));
    for (auto& [table, files] : capture.files) {
      for (auto& file : files) VARVE_RETURN_IF_ERROR(SendFile(*std::exchange(file, nullptr)));
    }
    return Send(PieceKind::kEnd);
  }

 private:
  absl::Status SendDevices(DeviceSpaceCursor devices) {
    TableId table{};
    std::string id;
    DeviceEntry entry;
    while (true) {
      const TableId previous = table;
      VARVE_ASSIGN_OR_RETURN(const bool more, devices.Next(table, id, entry));
      if (!body_.empty() && (!more || table != previous || body_.size() >= kBodyBytes)) {
        VARVE_RETURN_IF_ERROR(Send(PieceKind::kDevices));
      }
      if (!more) return absl::OkStatus();
      if (body_.empty()) WriteName(table);
      out_.Sized(id);
      entry.Encode(id, out_);
    }
  }

  absl::Status SendFile(const LiveFile& file) {
    const bool omitted = omit_ && omit_(file.info());
    // So that the damage is noted here, where it can be repaired.
    if (!omitted) VARVE_RETURN_IF_ERROR(CheckFile(file, directory_.fs()));
    std::vector<std::unique_ptr<ReadableFile>> parts;
    WriteName(file.info().table);
    file.info().Encode(out_);
    uint64_t bytes = 0;
    for (const std::string& path : file.Paths()) {
      auto part = OpenLive(directory_.fs(), path);
      VARVE_RETURN_IF_ERROR(file.Noted(part.status()));
      out_.Varint(parts.emplace_back(*std::move(part))->size());
      bytes += parts.back()->size();
    }
    if (bytes != file.info().bytes) {
      return file.Noted(Damaged(parts.back()->path(), parts.back()->size(),
                                "its size is not the one in the catalog"));
    }
    VARVE_RETURN_IF_ERROR(Send(PieceKind::kFile));
    if (omitted) return absl::OkStatus();
    for (const auto& part : parts) {
      for (uint64_t at = 0; at < part->size(); at += kBodyBytes) {
        VARVE_RETURN_IF_ERROR(
            part->Read(at, std::min<uint64_t>(kBodyBytes, part->size() - at), body_));
        VARVE_RETURN_IF_ERROR(Send(PieceKind::kBytes));
      }
    }
    return absl::OkStatus();
  }

  void WriteName(TableId table) {
    const TableName name = directory_.NameOf(table);
    out_.Sized(name.database);
    out_.Sized(name.table);
  }

  absl::Status Send(PieceKind kind) {
    const std::string piece = snapshot::Piece{id_, sent_++, kind, body_}.Encode();
    body_.clear();
    return send_(piece);
  }

  const DataDirectory& directory_;
  const PieceSink& send_;
  const FileChoice& omit_;
  const uint64_t id_ = RandomId();
  uint64_t sent_ = 0;
  std::string body_;
  ByteWriter out_{body_};
};

}  // namespace

absl::Status ExportSnapshot(ShardId shard, const ShardSet& shards, DataDirectory& directory,
                            const Clock& clock, const PieceSink& send, const FileChoice& omit) {
  VARVE_ASSIGN_OR_RETURN(Capture capture, FlushAndCapture(shard, shards, directory, clock));
  return Exporter(directory, send, omit).Export(shard, std::move(capture));
}

}  // namespace varve
