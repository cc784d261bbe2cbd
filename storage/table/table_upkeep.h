#pragma once

#include <string>
#include <vector>

#include "storage/table/live_file.h"

namespace varve {

// Says which files may still hold points that a delete hid. Which points, the devices' entries say.
struct PurgeNote {
  // That of the delete, or of the latest of several.
  Sequence sequence{};
  TimeRange range;
  // The devices lie between these, unless it is `total`: of every device.
  std::string first_device;
  std::string last_device;
  bool total = false;
  // It is a retention cut-off, so the files that it cuts will soon be past another.
  bool expiry = false;
  // Wall time.
  int64_t made_at = 0;

  bool Touches(const FileInfo& file) const;
  // Whether none of the file's points is left.
  bool Covers(const FileInfo& file) const {
    return total && file.sequence < sequence && range.Contains(file.times);
  }
};

// What compaction has to know of one table in one shard.
struct TableUpkeep {
  // 0 for none. With one, `cutoff` is the latest time that has expired.
  int64_t retention = 0;
  int64_t cutoff = 0;
  // Oldest first. Their number is bounded by joining the oldest.
  std::vector<PurgeNote> notes;

  bool empty() const { return retention == 0 && notes.empty(); }
  bool Covers(const FileInfo& file) const;
  // Joins it with any note of the same sequence.
  void Add(PurgeNote note);
  // Drops the notes that touch none of the table's `files`.
  void Prune(const FileList& files);

  void Encode(ByteWriter& out) const;
  // Bad input fails the reader.
  static TableUpkeep Decode(ByteReader& in);
};

}  // namespace varve
