// Which files to merge next: a pure function of what is live.

#pragma once

#include <optional>

#include "storage/store_options.h"
#include "storage/table/live_file.h"

namespace varve {

struct CompactionPlan {
  // Whole runs that are neighbours in age, oldest first.
  FileList inputs;
  FileForm output = FileForm::kSealed;
  // Whether it comes from PlanJoinAfter().
  bool is_fallback = false;
};

// `files` are those of one table in one shard. With `everything`, plans keep coming until all is
// sealed and no two neighbouring runs are small.
std::optional<CompactionPlan> PlanCompaction(const FileList& files,
                                             const CompactionOptions& options, int64_t now,
                                             bool everything);

// A join among the paged runs that are newer than the inputs of a plan that cannot be carried out.
std::optional<CompactionPlan> PlanJoinAfter(const CompactionPlan& blocked, const FileList& files,
                                            const CompactionOptions& options);

}  // namespace varve
