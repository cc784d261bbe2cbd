#include "node/host/transfers.h"

#include <thread>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr size_t kLogReadBytes = size_t{2} << 20;
// Keeps a job that fails at once from being repeated at full speed.
constexpr Duration kPauseAfterFailure = std::chrono::milliseconds(500);

}  // namespace

Transfers::Transfers(Store& store, PeerTransport& peers, const Clock& clock, Metrics& metrics,
                     uint64_t bytes_per_second)
    : store_(store),
      peers_(peers),
      throttle_(clock, bytes_per_second,
                metrics.AddCounter("varve_transfer_bytes_total",
                                   "Bytes sent for backups and to replicas that are catching up.")),
      installed_(metrics.AddCounter("varve_snapshots_installed_total",
                                    "Snapshots fetched from a leader and installed.")) {}

void Transfers::Stop() {
  throttle_.Open();
  urgent_.Stop();
  log_reads_.Stop();
  shard_jobs_.Stop();
}

void Transfers::ReadLog(ShardId shard, Sequence from, bool urgent,
                        std::function<void(const absl::StatusOr<std::vector<LogRecord>>&)> done) {
  (urgent ? urgent_ : log_reads_).Add([this, shard, from, urgent, done = std::move(done)] {
    auto records = store_.ReadLog(shard, from, kLogReadBytes);
    if (records.ok() && records->empty()) records = absl::OutOfRangeError("the log has been cut");
    if (records.ok() && !urgent) {
      size_t bytes = 0;
      for (const LogRecord& record : *records) bytes += record.bytes()->size();
      throttle_.Pass(bytes);
    }
    done(records);
  });
}

void Transfers::FetchSnapshot(std::string address, const SnapshotRequest& request,
                              Cancellation cancelled, std::function<void(bool)> done) {
  shard_jobs_.Add([this, address = std::move(address), request, cancelled = std::move(cancelled),
                   done = std::move(done)] {
    const absl::Status status = Fetch(address, request, *cancelled);
    const uint32_t shard = Raw(request.target.shard);
    if (status.ok()) {
      installed_.Add();
      Log(LogLevel::kInfo, "installed a snapshot of shard {} from {}", shard, address);
    } else if (!*cancelled) {
      Log(LogLevel::kWarning, "fetching a snapshot of shard {} from {}: {}", shard, address,
          MessageOf(status));
      std::this_thread::sleep_for(kPauseAfterFailure);
    }
    done(status.ok());
  });
}

absl::Status Transfers::Fetch(const std::string& address, const SnapshotRequest& request,
                              const std::atomic<bool>& cancelled) {
  if (cancelled) return absl::CancelledError();
  VARVE_ASSIGN_OR_RETURN(const auto receiver, store_.ReceiveSnapshot(request.target.shard));
  VARVE_RETURN_IF_ERROR(peers_.FetchSnapshot(
      address, request, cancelled, [&](std::string_view piece) { return receiver->Add(piece); }));
  return receiver->Install();
}

void Transfers::DropShard(ShardId shard, std::function<void()> done) {
  shard_jobs_.Add([this, shard, done = std::move(done)] {
    if (const absl::Status dropped = store_.DropShard(shard); dropped.ok()) {
      Log(LogLevel::kInfo, "deleted shard {}, which has moved to another node", Raw(shard));
    } else {
      Log(LogLevel::kWarning, "deleting shard {}: {}", Raw(shard), MessageOf(dropped));
      std::this_thread::sleep_for(kPauseAfterFailure);
    }
    done();
  });
}

void Transfers::ClearSuspect(ShardId shard) {
  // If this fails, the next start is only more careful than it need be.
  urgent_.Add([this, shard] { store_.ClearSuspect(shard).IgnoreError(); });
}

absl::Status Transfers::SendSnapshot(ShardId shard, const PieceSink& sink) {
  store_.Apply(shard);
  return store_.ExportSnapshot(shard, [&](std::string_view piece) {
    throttle_.Pass(piece.size());
    return sink(piece);
  });
}

}  // namespace varve
