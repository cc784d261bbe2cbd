// Which files to merge next: a pure function of what is live.

#pragma once

#include <optional>

#include "storage/directory/store_options.h"
#include "storage/format/tsfile/encodings/format.h"
#include "storage/table/table_upkeep.h"

namespace varve {

struct CompactionPlan {
  enum class Kind : uint8_t {
    kMerge,
    // From PlanJoinAfter().
    kFallback,
    // Rewrites one file without its deleted points, or in shorter spans of time.
    kPurge,
    // Removes files of which nothing is left, without reading them.
    kDiscard,
  };

  // Oldest first. Those of a merge are whole runs that are neighbours in age.
  FileList inputs;
  FileForm output = FileForm::kSealed;
  Kind kind = Kind::kMerge;
  // Of TsFiles. If it is not known, that of the newest among the inputs, or else 000001.
  std::optional<tsfile::Version> version;
};

// `files` are those of one table in one shard. With `everything`, plans keep coming until all is
// sealed and no two neighbouring runs are small.
std::optional<CompactionPlan> PlanCompaction(const FileList& files,
                                             const CompactionOptions& options, int64_t now,
                                             bool everything);

// What deletes and retention call for, which comes before any merge. It heeds the notes up to
// `flushed`. Unless it is for `everything`, it lets deletes gather before it rewrites a file, and
// leaves one that retention has cut to expire as a whole.
std::optional<CompactionPlan> PlanPurge(const FileList& files, const TableUpkeep& upkeep,
                                        Sequence flushed, int64_t now, bool everything);

// The stretches of `times` that go into separate TsFiles, so that each spans at most a tenth of the
// retention. What has expired, and what lies more than a retention ahead, are one stretch each.
std::vector<TimeRange> SplitForRetention(const TimeRange& times, const TableUpkeep& upkeep);

// A join among the paged runs that are newer than the inputs of a plan that cannot be carried out.
std::optional<CompactionPlan> PlanJoinAfter(const CompactionPlan& blocked, const FileList& files,
                                            const CompactionOptions& options);

}  // namespace varve
