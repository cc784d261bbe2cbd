// A snapshot as the objects of a backup: one for each part of each file, and a head with all the
// other pieces. See docs/formats/backup.md.

#pragma once

#include <deque>
#include <set>
#include <string>

#include "common/records/backup_part.h"
#include "storage/snapshot/piece.h"
#include "storage/snapshot/snapshot_receiver.h"
#include "storage/table/file_info.h"

namespace varve::snapshot {

// What is still to come of one object.
struct Object {
  std::string name;
  uint64_t bytes = 0;
};

// Turns pieces into objects. What it is given must outlive it. Not thread-safe.
class ObjectWriter {
 public:
  ObjectWriter(ShardId shard, const std::set<std::string>& known, const BackupSink& send);

  // Whether the backup has the file already, so that its bytes must be left out of the pieces.
  bool IsKnown(const FileInfo& file) const;
  absl::Status Add(const Piece& piece);

 private:
  const ShardId shard_;
  const std::set<std::string>& known_;
  const BackupSink& send_;
  const std::string head_;
  uint64_t head_pieces_ = 0;
  std::deque<Object> due_;
};

// Turns them back, given the head and then the others in order. `receiver` must outlive it.
// Not thread-safe.
class ObjectReader {
 public:
  ObjectReader(ShardId shard, SnapshotReceiver& receiver) : shard_(shard), receiver_(receiver) {}

  absl::Status Add(const BackupPart& part);
  // DATA_LOSS if an object is missing or cut short.
  absl::Status Finish();

 private:
  absl::Status AddToHead(std::string_view data);
  absl::Status AddToFile(const BackupPart& part);
  absl::Status Pass(PieceKind kind, std::string_view body);

  const ShardId shard_;
  SnapshotReceiver& receiver_;
  uint64_t passed_ = 0;
  // The start of a piece of the head that has not come in full.
  std::string partial_;
  uint64_t head_pieces_ = 0;
  bool head_ended_ = false;
  // The bodies of the file pieces that have yet to be passed on, and what the last one is due.
  std::deque<std::string> files_;
  std::deque<Object> due_;
};

}  // namespace varve::snapshot
