#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/model/ids.h"
#include "common/records/log_position.h"

namespace varve {

// The numbers are stored.
enum class RecordKind : uint8_t {
  // A leader's first record. It has no payload; committing it commits all before it.
  kEpochStart = 0,
  // The payload is an EncodedWrite.
  kWrite = 1,
  // The payload is from EncodeDeletions().
  kDelete = 2,
};

// One entry of a shard's log, the same on every replica. Immutable and cheap to copy.
class LogRecord {
 public:
  struct Header {
    ShardId shard{};
    LogPosition position;
    RecordKind kind = RecordKind::kWrite;
    // What the leader knew to be committed when it stamped this record. Replay applies that much.
    Sequence committed{};
    // The leader's wall time.
    int64_t time = 0;
    RequestId request;
  };

  LogRecord(const Header& header, std::string_view payload);
  static absl::StatusOr<LogRecord> Decode(std::string bytes);

  const Header& header() const { return header_; }
  ShardId shard() const { return header_.shard; }
  LogPosition position() const { return header_.position; }
  Sequence sequence() const { return header_.position.sequence; }
  std::string_view payload() const;
  // The encoded record, header included.
  const std::shared_ptr<const std::string>& bytes() const { return bytes_; }

 private:
  LogRecord() = default;

  Header header_;
  std::shared_ptr<const std::string> bytes_;
};

// The header alone, from an encoded record.
absl::StatusOr<LogRecord::Header> DecodeRecordHeader(std::string_view bytes);

}  // namespace varve
