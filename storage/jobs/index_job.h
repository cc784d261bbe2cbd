#pragma once

#include "storage/jobs/scheduler.h"

namespace varve {

// Builds the similarity indexes that have been requested of the indexer. A search does without an
// index that is missing, so a failure here is only logged, and is no problem of the node's.
class IndexJob final : public Job {
 public:
  // `scheduler` must outlive the job.
  IndexJob(const JobParts& parts, Scheduler& scheduler) : parts_(parts) {
    parts_.indexer.SetOnRequest([this, &scheduler] { scheduler.Wake(*this); });
  }
  ~IndexJob() override { parts_.indexer.SetOnRequest(nullptr); }

  Schedule schedule() const override {
    return {.poll = std::chrono::milliseconds(500), .follows_writes = false};
  }
  bool RunDue() override {
    if (parts_.budget.contended()) parts_.indexer.cache().Clear();
    return parts_.indexer.Step();
  }
  void Abandon() override { parts_.indexer.Abandon(); }

 private:
  const JobParts parts_;
};

}  // namespace varve
