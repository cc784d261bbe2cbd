#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "coordinator/frontend/http/body_reader.h"
#include "coordinator/service/coordinator.h"

namespace varve::prom {

// Stores remote writes. Thread-safe. What it is given must outlive it.
class RemoteWriter {
 public:
  RemoteWriter(Coordinator& coordinator, BodyReader& bodies);

  // Returns once the good series are durable, with INVALID_ARGUMENT if there were bad ones too. The
  // names have been checked. A failure tells its outcome (common/records/write_outcome.h). The
  // kinds of data that were accepted and are not stored are added to `ignored`, with their numbers.
  absl::Status Write(std::string_view database, std::string_view table, RequestBody& body,
                     std::vector<std::string>& ignored);

 private:
  Coordinator& coordinator_;
  BodyReader& bodies_;
  const Counter stored_;
  const Counter refused_;
  const Counter exemplars_;
  const Counter metadata_;
};

}  // namespace varve::prom
