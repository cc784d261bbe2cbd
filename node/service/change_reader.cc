#include "node/service/change_reader.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

constexpr size_t kChangeBytesPerShard = size_t{512} << 10;
constexpr size_t kChangeBytesPerCall = size_t{2} << 20;

// The record before the oldest that is retained.
absl::StatusOr<Sequence> FindLogStart(Store& store, ShardId shard, Sequence committed) {
  uint64_t low = 0;
  for (uint64_t high = Raw(committed); low < high;) {
    // Most often the log is whole.
    const uint64_t middle = low == 0 ? 0 : low + (high - low) / 2;
    const absl::Status read = store.ReadLog(shard, Sequence{middle + 1}, 1).status();
    if (!read.ok() && !absl::IsOutOfRange(read)) return read;
    if (read.ok()) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return Sequence{low};
}

absl::Status ReadShardChanges(Store& store, const NodeChanges& request,
                              const NodeChanges::Part& part, size_t& room, ShardChanges& out) {
  const ShardId shard = part.target.shard;
  out.committed = store.Committed(shard);
  const EpochHistory epochs = store.Epochs(shard);
  // It has been replaced or dropped in between, or is yet to come.
  if (epochs.last().sequence < std::max(out.committed, Sequence{1})) return NoSuchShard(shard);
  if (part.after) {
    out.reached = *part.after;
    const Epoch epoch = epochs.EpochAt(std::min(part.after->sequence, out.committed));
    // A replica that is behind the position cannot tell, unless it is in a later epoch.
    if (part.after->sequence <= out.committed ? epoch != part.after->epoch
                                              : epoch > part.after->epoch) {
      return absl::FailedPreconditionError(fmt::format(
          "the cursor is at record {} of epoch {}, which shard {} does not have; a loss has been "
          "accepted since",
          Raw(part.after->sequence), Raw(part.after->epoch), Raw(shard)));
    }
  } else {
    VARVE_ASSIGN_OR_RETURN(const Sequence start, request.from_now
                                                     ? out.committed
                                                     : FindLogStart(store, shard, out.committed));
    out.reached = {epochs.EpochAt(start), start};
  }
  if (out.reached.sequence >= out.committed || room == 0) return absl::OkStatus();

  VARVE_ASSIGN_OR_RETURN(auto records, store.ReadLog(shard, Next(out.reached.sequence),
                                                     request.probe ? 1 : kChangeBytesPerShard));
  for (LogRecord& record : records) {
    if (request.probe || record.sequence() > out.committed) break;
    out.reached = record.position();
    room -= std::min(room, record.bytes()->size());
    // Payloads spell out their tables' names.
    if (record.payload().find(request.table) != std::string_view::npos) {
      out.records.push_back(std::move(record));
    }
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<ShardChanges> ReadCommitted(Store& store, const NodeChanges& request) {
  std::vector<ShardChanges> changes(request.parts.size());
  size_t room = kChangeBytesPerCall;
  for (size_t i = 0; i < changes.size(); ++i) {
    changes[i].status = ReadShardChanges(store, request, request.parts[i], room, changes[i]);
  }
  return changes;
}

}  // namespace varve
