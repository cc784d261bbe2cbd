#pragma once

#include <mutex>
#include <string_view>

#include "common/net/http/http_request.h"
#include "common/system/memory_share.h"
#include "coordinator/frontend/prometheus/protocol/read_request.h"
#include "coordinator/frontend/prometheus/remote/read_memory.h"
#include "coordinator/service/coordinator.h"

namespace varve::prom {

// Answers remote reads. Thread-safe. The coordinator must outlive it.
class RemoteReader {
 public:
  explicit RemoteReader(Coordinator& coordinator);

  // `body` is decompressed, and the names have been checked. It may stream through `request`, and
  // fail after that. A table that does not exist has no series.
  absl::StatusOr<HttpResponse> Read(std::string_view database, std::string_view table,
                                    std::string_view body, HttpRequest& request);

 private:
  // Answers, and starts again if other reads have the memory that it needs.
  absl::StatusOr<HttpResponse> AnswerInTurn(std::string_view database, std::string_view table,
                                            const ReadRequest& decoded, HttpRequest& request,
                                            const Cancellation& cancellation);
  absl::StatusOr<HttpResponse> Answer(std::string_view database, std::string_view table,
                                      const ReadRequest& decoded, ReadMemory& memory,
                                      HttpRequest& request, const Cancellation& cancellation);

  Coordinator& coordinator_;
  MemoryShare memory_;
  // Held by the one read that has started again for lack of memory, and may now wait for it.
  std::timed_mutex waiting_turn_;
  const Counter samples_;
};

}  // namespace varve::prom
