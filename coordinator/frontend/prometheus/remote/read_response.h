// The two forms in which a remote read is answered.

#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "common/net/http/http_request.h"
#include "coordinator/frontend/prometheus/protocol/messages.h"
#include "coordinator/frontend/prometheus/remote/read_memory.h"

namespace varve::prom {

// Takes the results of a request's queries, one query after another. Not thread-safe.
class ReadResponse {
 public:
  virtual ~ReadResponse() = default;

  // Refuses if it cannot take this many more samples, so that they need not be read first.
  virtual absl::Status CheckRoomFor(uint64_t samples) const = 0;
  // `key` is a SeriesKey(). Keys ascend within a query, and so do the times within a key. A long
  // series comes in several calls.
  virtual absl::Status Add(std::string_view key, std::span<const Sample> samples) = 0;
  virtual absl::Status EndQuery() = 0;
  // What the handler is to return.
  virtual absl::StatusOr<HttpResponse> Finish() = 0;
};

// One message of up to `max_samples`, built in memory.
std::unique_ptr<ReadResponse> NewSamplesResponse(ReadMemory& memory, uint64_t max_samples);

// Frames of XOR chunks, sent through `request` as they are made.
std::unique_ptr<ReadResponse> NewChunksResponse(ReadMemory& memory, HttpRequest& request);

}  // namespace varve::prom
