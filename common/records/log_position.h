// Places in a shard's log.

#pragma once

#include <vector>

#include "common/base/bytes.h"
#include "common/model/ids.h"

namespace varve {

// A record's stamp. One leader gives out each epoch's stamps, so logs that hold the same stamp
// agree up to it. The default is the place before the first record.
struct LogPosition {
  Epoch epoch{};
  Sequence sequence{};

  auto operator<=>(const LogPosition&) const = default;
};

// The stamps of all of a log's records, including those no longer kept, as the last of each epoch.
class EpochHistory {
 public:
  LogPosition last() const { return ends_.empty() ? LogPosition{} : ends_.back(); }
  // Of a record that the log has had, or 0 for sequence 0.
  Epoch EpochAt(Sequence sequence) const;

  // Adds the record after the last; its epoch must be no lower.
  void Append(LogPosition position);
  // Drops the records after `sequence`.
  void Truncate(Sequence sequence);

  void Encode(ByteWriter& out) const;
  // Bad input fails the reader.
  static EpochHistory Decode(ByteReader& in);

  bool operator==(const EpochHistory&) const = default;

 private:
  std::vector<LogPosition> ends_;
};

}  // namespace varve
