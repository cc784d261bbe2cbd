#include "storage/jobs/scrubber.h"

#include <algorithm>

#include "absl/time/time.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "storage/format/sst/sst_reader.h"

namespace varve {
namespace {

constexpr Duration kFirstScrubAfter = std::chrono::seconds(10);
constexpr Duration kRetryScrubAfter = std::chrono::minutes(1);

std::string DescribeDamage(const LiveFile& file, const TableName& name) {
  const auto show = [](int64_t time) {
    return absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ", absl::FromUnixNanos(time), absl::UTCTimeZone());
  };
  const FileInfo& info = file.info();
  return fmt::format("{}; it has points of table {} of database {} in shard {}, from {} through {}",
                     MessageOf(file.damage()), Quoted(name.table), Quoted(name.database),
                     Raw(info.shard), show(info.times.min), show(info.times.max));
}

// A file that cannot be read is as good as damaged, unless that is for a reason that will pass.
absl::Status AsDamage(const absl::Status& checked) {
  if (checked.ok() || IsRetryable(checked) || absl::IsCancelled(checked)) return checked;
  return absl::DataLossError(checked.message());
}

}  // namespace

class Scrubber::Pass {
 public:
  Pass(Scrubber& scrubber, const Cancellation& cancellation)
      : scrubber_(scrubber), parts_(scrubber.parts_), cancellation_(cancellation) {}

  absl::StatusOr<ScrubReport> Run() {
    VARVE_RETURN_IF_ERROR(Take(parts_.directory.CheckMeta(), 0));
    VARVE_RETURN_IF_ERROR(CheckCatalog());
    VARVE_RETURN_IF_ERROR(CheckWal());
    // From anywhere, so that a node that restarts often still gets to them all.
    auto shards = parts_.shards.All();
    if (!shards.empty()) std::ranges::rotate(shards, shards.begin() + RandomId() % shards.size());
    const std::vector<std::weak_ptr<Shard>> unpinned(shards.begin(), shards.end());
    shards.clear();
    for (const auto& shard : unpinned) VARVE_RETURN_IF_ERROR(CheckShard(shard));
    parts_.indexer.RequestAll();
    return std::move(report_);
  }

 private:
  // Returns the failures that are not damage.
  absl::Status Take(const absl::Status& checked, uint64_t bytes) {
    ++report_.checked.files;
    report_.checked.bytes += bytes;
    if (!absl::IsDataLoss(checked)) return checked;
    scrubber_.damage_.Add();
    report_.damage.emplace_back(checked.message());
    return absl::OkStatus();
  }

  absl::Status Pace(size_t bytes) const {
    scrubber_.throttle_.Pass(bytes);
    if (scrubber_.stopping_) return absl::UnavailableError("the node is stopping");
    return cancellation_.Check();
  }

  absl::Status CheckCatalog() {
    const absl::Status checked = parts_.directory.catalog().Check();
    const std::lock_guard lock(scrubber_.mutex_);
    scrubber_.catalog_damage_ = absl::IsDataLoss(checked) ? checked : absl::OkStatus();
    return Take(checked, 0);
  }

  // Sealing reads it. That needs room on the disk, which the rest of the pass does not.
  absl::Status CheckWal() {
    const uint64_t bytes = parts_.log.wal().current_bytes();
    absl::Status sealed = parts_.log.wal().Rotate();
    if (sealed.ok()) sealed = parts_.maintenance.SealLog();
    return Take(absl::IsResourceExhausted(sealed) ? absl::OkStatus() : sealed, bytes);
  }

  absl::Status CheckShard(const std::weak_ptr<Shard>& held) {
    std::shared_ptr<Shard> shard = held.lock();
    if (shard == nullptr) return absl::OkStatus();
    // Files that are replaced meanwhile are not kept for this.
    std::vector<std::weak_ptr<const LiveFile>> files;
    for (const auto& [table, list] : shard->data().Files())
      files.insert(files.end(), list.begin(), list.end());
    const ShardId id = std::exchange(shard, nullptr)->id();
    for (const auto& each : files) {
      const auto file = each.lock();
      if (file == nullptr) continue;
      const absl::Status checked =
          file->damaged() ? file->damage()
                          : file->Noted(AsDamage(CheckFile(*file, parts_.directory.fs(),
                                                           std::bind_front(&Pass::Pace, this))));
      VARVE_RETURN_IF_ERROR(Take(checked, file->info().bytes));
      if (file->info().form == FileForm::kSealed) VARVE_RETURN_IF_ERROR(CheckShapes(*file));
    }
    for (const SstInfo& sst : parts_.log.ExtentOf(id).ssts) {
      const absl::Status checked = AsDamage(CheckSst(sst));
      // One that was trimmed meanwhile is no longer there to be read.
      const auto live = checked.ok() ? std::vector{sst} : parts_.log.ExtentOf(id).ssts;
      if (std::ranges::count(live, sst.number, &SstInfo::number) == 0) continue;
      VARVE_RETURN_IF_ERROR(Take(checked, sst.bytes));
      if (checked.ok()) continue;
      Log(LogLevel::kError, "{}", MessageOf(checked));
      parts_.log.Condemn(sst);
      parts_.maintenance.Wake();
    }
    return absl::OkStatus();
  }

  absl::Status CheckShapes(const LiveFile& file) {
    uint64_t bytes = 0;
    const absl::Status checked = parts_.indexer.Check(file, [&](size_t read) {
      bytes += read;
      return Pace(read);
    });
    return checked.ok() && bytes == 0 ? checked : Take(AsDamage(checked), bytes);
  }

  absl::Status CheckSst(const SstInfo& sst) const {
    const std::string path = parts_.directory.SstPath(sst.shard, sst.number);
    VARVE_ASSIGN_OR_RETURN(auto file, OpenLive(parts_.directory.fs(), path));
    VARVE_ASSIGN_OR_RETURN(const auto reader, sst::Reader::Open(std::move(file)));
    VARVE_RETURN_IF_ERROR(Pace(sst.bytes));
    return reader->Scan(0, [](const sst::Row&) { return absl::OkStatus(); });
  }

  Scrubber& scrubber_;
  const Parts& parts_;
  const Cancellation& cancellation_;
  ScrubReport report_;
};

Scrubber::Scrubber(const Parts& parts, const StoreOptions& options)
    : parts_(parts),
      throttle_(
          SystemClock(), options.scrub_rate,
          parts.metrics.AddCounter("varve_scrub_bytes_total", "Bytes that scrubs have read.")),
      passes_(parts.metrics.AddCounter("varve_scrubs_total", "Complete passes over the files.")),
      damage_(parts.metrics.AddCounter("varve_scrub_damage_total",
                                       "Times that a scrub has found a file damaged.")) {
  if (options.background)
    thread_ = std::thread([this, every = options.scrub_every] { Loop(every); });
}

void Scrubber::Stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  stopped_.notify_all();
  throttle_.Open();
  if (thread_.joinable()) thread_.join();
}

void Scrubber::Loop(Duration every) {
  for (Duration pause = std::min(every, kFirstScrubAfter);;) {
    {
      std::unique_lock lock(mutex_);
      if (stopped_.wait_for(lock, pause, [this] { return stopping_.load(); })) return;
    }
    const Duration began = parts_.clock.Elapsed();
    const absl::Status status = Run({}).status();
    if (!status.ok() && !stopping_) Log(LogLevel::kWarning, "scrubbing: {}", MessageOf(status));
    pause =
        status.ok() ? every - (parts_.clock.Elapsed() - began) : std::min(every, kRetryScrubAfter);
  }
}

absl::StatusOr<ScrubReport> Scrubber::Run(const Cancellation& cancellation) {
  absl::StatusOr<ScrubReport> report = Pass(*this, cancellation).Run();
  if (report.ok()) passes_.Add();
  return report;
}

std::vector<std::string> Scrubber::Problems() const {
  std::vector<std::string> problems;
  for (const auto& shard : parts_.shards.All()) {
    for (const auto& [table, files] : shard->data().Files()) {
      for (const auto& file : files) {
        if (file->damaged())
          problems.push_back(DescribeDamage(*file, parts_.directory.NameOf(table)));
      }
    }
  }
  const std::lock_guard lock(mutex_);
  if (!catalog_damage_.ok()) {
    problems.push_back(fmt::format("{}; a catalog cannot be repaired, so replace this node",
                                   MessageOf(catalog_damage_)));
  }
  return problems;
}

}  // namespace varve
