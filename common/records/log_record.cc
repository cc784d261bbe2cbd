#include "common/records/log_record.h"

#include "common/base/record.h"

namespace varve {
namespace {

constexpr uint8_t kRecordVersion = 1;
constexpr size_t kHeaderBytes = 54;

}  // namespace

LogRecord::LogRecord(const Header& header, std::string_view payload) : header_(header) {
  std::string bytes;
  bytes.reserve(kHeaderBytes + payload.size());
  ByteWriter out(bytes);
  out.Byte(kRecordVersion);
  out.Little(header.kind);
  out.Little(header.shard);
  out.Little(header.position.epoch);
  out.Little(header.position.sequence);
  out.Little(header.committed);
  out.Little(header.time);
  out.Little(header.request.high);
  out.Little(header.request.low);
  out.Bytes(payload);
  bytes_ = std::make_shared<const std::string>(std::move(bytes));
}

absl::StatusOr<LogRecord> LogRecord::Decode(std::string bytes) {
  LogRecord record;
  VARVE_ASSIGN_OR_RETURN(record.header_, DecodeRecordHeader(bytes));
  record.bytes_ = std::make_shared<const std::string>(std::move(bytes));
  return record;
}

std::string_view LogRecord::payload() const {
  return std::string_view(*bytes_).substr(kHeaderBytes);
}

absl::StatusOr<LogRecord::Header> DecodeRecordHeader(std::string_view bytes) {
  LogRecord::Header header;
  VARVE_RETURN_IF_ERROR(DecodeRecord(
      "a log record", kRecordVersion, bytes.substr(0, kHeaderBytes), [&](ByteReader& in) {
        header.kind = in.Little<RecordKind>();
        header.shard = in.Little<ShardId>();
        header.position.epoch = in.Little<Epoch>();
        header.position.sequence = in.Little<Sequence>();
        header.committed = in.Little<Sequence>();
        header.time = in.Little<int64_t>();
        header.request.high = in.Little<uint64_t>();
        header.request.low = in.Little<uint64_t>();
        if (header.kind > RecordKind::kDelete || header.committed >= header.position.sequence ||
            header.position.epoch == Epoch{}) {
          in.Fail();
        }
      }));
  return header;
}

}  // namespace varve
