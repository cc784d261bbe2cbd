#include "storage/jobs/compaction_plan.h"

#include <algorithm>
#include <span>

namespace varve {
namespace {

// Merging holds a block of each run in memory.
constexpr size_t kMaxRuns = 16;

struct Run {
  FileList files;
  uint64_t points = 0;
  uint64_t series = 0;
  uint64_t bytes = 0;

  const FileInfo& info() const { return files.front()->info(); }
};

std::vector<Run> RunsOf(const FileList& files) {
  std::vector<Run> runs;
  for (const auto& file : files) {
    const FileInfo& info = file->info();
    if (runs.empty() || runs.back().info().generation != info.generation) runs.emplace_back();
    runs.back().files.push_back(file);
    runs.back().points += info.points;
    runs.back().series += info.series;
    runs.back().bytes += info.bytes;
  }
  return runs;
}

CompactionPlan PlanOf(std::span<const Run> runs, FileForm output) {
  CompactionPlan plan{.output = output};
  for (const Run& run : runs)
    plan.inputs.insert(plan.inputs.end(), run.files.begin(), run.files.end());
  return plan;
}

bool IsDueForSealing(std::span<const Run> paged, const CompactionOptions& options, int64_t now) {
  uint64_t points = 0;
  uint64_t series = 0;
  for (const Run& run : paged) {
    points += run.points;
    series = std::max(series, run.series);
  }
  return points >= series * options.long_series || points >= options.max_paged_points ||
         now - paged.back().info().flushed_at >= options.cold_after.count();
}

// The newest neighbours that are worth joining. An older run is taken in only if it is at most
// twice what has been gathered, so a point is rewritten a logarithmic number of times.
std::span<const Run> FindJoin(std::span<const Run> runs, const CompactionOptions& options,
                              bool everything) {
  for (size_t end = runs.size(); end > 0; --end) {
    size_t begin = end;
    uint64_t points = 0;
    uint64_t bytes = 0;
    for (; begin > 0 && end - begin < kMaxRuns && bytes < 2 * options.large_run_bytes; --begin) {
      const Run& older = runs[begin - 1];
      if (older.bytes >= options.large_run_bytes) break;
      if (!everything && begin < end && older.points > 2 * points) break;
      points += older.points;
      bytes += older.bytes;
    }
    if (end - begin >= (everything ? 2 : options.min_runs)) return runs.subspan(begin, end - begin);
  }
  return {};
}

// Longer for a larger file, so that steady deletes take a bounded share of the disk's time.
int64_t PurgeDelay(const FileInfo& file) {
  constexpr uint64_t kBytesPerSecond = uint64_t{256} << 10;
  return Duration(std::chrono::seconds(5 + file.bytes / kBytesPerSecond)).count();
}

int64_t MaxSpan(const TableUpkeep& upkeep) { return std::max<int64_t>(upkeep.retention / 10, 1); }

bool SpansTooMuch(const FileInfo& file, const TableUpkeep& upkeep) {
  return upkeep.retention > 0 && file.form == FileForm::kSealed &&
         __int128_t{file.times.max} - file.times.min > MaxSpan(upkeep) &&
         file.times.max > upkeep.cutoff &&
         file.times.min < __int128_t{upkeep.cutoff} + upkeep.retention;
}

}  // namespace

std::optional<CompactionPlan> PlanPurge(const FileList& files, const TableUpkeep& upkeep,
                                        Sequence flushed, int64_t now, bool everything) {
  CompactionPlan discard{.kind = CompactionPlan::Kind::kDiscard};
  std::optional<CompactionPlan> purge;
  for (const auto& file : files) {
    const FileInfo& info = file->info();
    bool covered = false;
    bool due = SpansTooMuch(info, upkeep);
    for (const PurgeNote& note : upkeep.notes) {
      if (note.sequence > flushed || !note.Touches(info)) continue;
      covered = covered || note.Covers(info);
      // The clock may have been put back.
      due = due || everything || (!note.expiry && std::abs(now - note.made_at) >= PurgeDelay(info));
    }
    if (covered) discard.inputs.push_back(file);
    if (due && !purge && !file->damaged())
      purge = {{file}, info.form, CompactionPlan::Kind::kPurge};
  }
  return discard.inputs.empty() ? purge : discard;
}

std::vector<TimeRange> SplitForRetention(const TimeRange& times, const TableUpkeep& upkeep) {
  if (upkeep.retention == 0) return {times};
  const int64_t span = MaxSpan(upkeep);
  const __int128_t far_ahead = upkeep.cutoff + 2 * __int128_t{upkeep.retention};
  std::vector<TimeRange> stretches;
  for (__int128_t first = times.min; first <= times.max;
       first = __int128_t{stretches.back().max} + 1) {
    __int128_t last = first - (first % span + span) % span + span - 1;
    if (first <= upkeep.cutoff) last = upkeep.cutoff;
    if (first >= far_ahead) last = times.max;
    stretches.push_back(
        {static_cast<int64_t>(first), static_cast<int64_t>(std::min<__int128_t>(last, times.max))});
  }
  return stretches;
}

std::optional<CompactionPlan> PlanCompaction(const FileList& files,
                                             const CompactionOptions& options, int64_t now,
                                             bool everything) {
  const std::vector<Run> runs = RunsOf(files);
  // Sealing always takes the oldest paged tables, so those that are left are the newest runs.
  const auto first_paged =
      std::ranges::find(runs, FileForm::kPaged, [](const Run& run) { return run.info().form; });
  const std::span<const Run> sealed(runs.begin(), first_paged);
  const std::span<const Run> paged(first_paged, runs.end());

  if (!paged.empty() && (everything || IsDueForSealing(paged, options, now))) {
    return PlanOf(paged.first(std::min(paged.size(), kMaxRuns)), FileForm::kSealed);
  }
  for (const std::span<const Run> part : {paged, sealed}) {
    const std::span<const Run> join = FindJoin(part, options, everything);
    if (!join.empty()) return PlanOf(join, join.front().info().form);
  }
  return std::nullopt;
}

std::optional<CompactionPlan> PlanJoinAfter(const CompactionPlan& blocked, const FileList& files,
                                            const CompactionOptions& options) {
  std::vector<Run> runs = RunsOf(files);
  std::erase_if(runs, [&](const Run& run) {
    return run.info().form != FileForm::kPaged ||
           run.info().generation <= blocked.inputs.back()->info().generation;
  });
  const std::span<const Run> join = FindJoin(runs, options, false);
  if (join.empty()) return std::nullopt;
  CompactionPlan plan = PlanOf(join, FileForm::kPaged);
  plan.kind = CompactionPlan::Kind::kFallback;
  return plan;
}

}  // namespace varve
