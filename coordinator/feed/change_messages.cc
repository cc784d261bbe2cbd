#include "coordinator/feed/change_messages.h"

#include <algorithm>

#include "common/base/status.h"
#include "common/model/batch_codec.h"
#include "common/model/block_slicing.h"
#include "common/records/deletion.h"
#include "protos/api/convert.h"

namespace varve {
namespace {

// Well within the 4 MiB that gRPC clients take by default.
constexpr size_t kChangeBytes = size_t{512} << 10;

// Some rows from `begin` on, whose devices are no more than the size allows either.
Batch TakeRows(const GroupedBatch& grouped, size_t begin) {
  const Block& rows = grouped.rows;
  const size_t end = SliceEnd(rows, begin, rows.size(), kChangeBytes);
  Batch batch;
  size_t device = std::ranges::upper_bound(grouped.row_ends, begin) - grouped.row_ends.begin();
  for (size_t row = begin; row < end && 3 * batch.devices.Bytes() < kChangeBytes; ++device) {
    const uint32_t added =
        batch.devices.Add(grouped.devices.id(device), grouped.devices.tags(device));
    for (; row < std::min<size_t>(end, grouped.row_ends[device]); ++row)
      batch.AddRow(added, rows.times[row]);
  }
  for (const Column& from : rows.columns) {
    const size_t first = from.CountBefore(begin);
    const size_t last = from.CountBefore(begin + batch.size());
    if (first == last) continue;
    const uint32_t field = batch.AddField(grouped.fields[from.field].name, from.type);
    batch.columns[field].AddRange(from, first, last, -static_cast<int64_t>(begin));
  }
  return batch;
}

void DescribeDeletion(const Deletion& deletion, v1::Deletion& out) {
  out.set_cause(static_cast<v1::Deletion::Cause>(deletion.cause));
  out.mutable_devices()->mutable_ids()->Add(deletion.devices.ids.begin(),
                                            deletion.devices.ids.end());
  ToProto(deletion.devices.tags, *out.mutable_devices()->mutable_tags());
  if (deletion.range.min > kMinTime) out.set_start_time(deletion.range.min);
  if (deletion.range.max < kMaxTime) out.set_end_time(deletion.range.max + 1);
}

}  // namespace

absl::Status DescribeChanges(const LogRecord& record, std::string_view database,
                             std::string_view table,
                             const std::function<absl::Status(v1::Change&)>& add) {
  const auto blank = [&] {
    v1::Change change;
    change.set_shard(Raw(record.shard()));
    change.set_sequence(Raw(record.sequence()));
    change.set_logged_at(record.header().time);
    return change;
  };
  if (record.header().kind == RecordKind::kDelete) {
    VARVE_ASSIGN_OR_RETURN(const auto deletions, DecodeDeletions(record.payload()));
    for (const Deletion& deletion : deletions) {
      if (deletion.database != database || deletion.table != table || deletion.range.empty())
        continue;
      v1::Change change = blank();
      DescribeDeletion(deletion, *change.mutable_deletion());
      VARVE_RETURN_IF_ERROR(add(change));
    }
  }
  if (record.header().kind != RecordKind::kWrite) return absl::OkStatus();
  VARVE_ASSIGN_OR_RETURN(const DecodedWrite write, DecodeWrite(record.payload()));
  for (const GroupedBatch& grouped : write.tables) {
    if (write.database != database || grouped.table != table) continue;
    for (size_t begin = 0; begin < grouped.rows.size();) {
      const Batch batch = TakeRows(grouped, begin);
      begin += batch.size();
      v1::Change change = blank();
      ToProto(batch, *change.mutable_write());
      VARVE_RETURN_IF_ERROR(add(change));
    }
  }
  return absl::OkStatus();
}

}  // namespace varve
