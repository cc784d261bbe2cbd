#include "storage/jobs/job.h"

#include <algorithm>

namespace varve {

size_t ShardJobThreads() { return std::clamp<size_t>(CoreCount() / 2, 1, 8); }

Histogram JobHistogram(Metrics& metrics, const char* kind) {
  return metrics.AddHistogram("varve_storage_job_duration_seconds",
                              "Time taken by flushes, seals and compactions.", {{"kind", kind}});
}

}  // namespace varve
