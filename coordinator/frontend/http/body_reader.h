#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/base/clock.h"
#include "common/net/http/http_request.h"
#include "common/system/memory_budget.h"
#include "coordinator/frontend/http/buffer_pool.h"
#include "coordinator/frontend/http/gzip_reader.h"

namespace varve {

// A whole request body, decompressed, with memory reserved for it and for what is made from it.
struct RequestBody {
  std::string_view text() const { return {buffer.data(), size}; }

  Reservation reservation;
  BufferPool::Buffer buffer;
  size_t size = 0;
};

// Reads request bodies into memory, within a budget. Between requests it keeps buffers of up to a
// sixteenth of the budget's size, which are not counted in it. Thread-safe. `budget` must outlive
// the reader, and the reader its bodies.
class BodyReader {
 public:
  // Bytes reserved for each byte of a body. One of very short values gets more.
  static constexpr uint64_t kExpansion = 4;

  // One request waits for memory no longer than `patience` in all.
  BodyReader(MemoryBudget& budget, uint64_t max_bytes,
             Duration patience = std::chrono::seconds(10));

  // Fails with OUT_OF_RANGE for a body past `max_bytes` or past what one request can ever get of
  // the budget, RESOURCE_EXHAUSTED if memory is short, UNIMPLEMENTED for a Content-Encoding other
  // than gzip, INVALID_ARGUMENT for bad gzip data, and DEADLINE_EXCEEDED if the body does not all
  // arrive.
  absl::StatusOr<RequestBody> Read(HttpRequest& request);

  // The same for a body that is one Snappy block, and so must not declare another encoding.
  absl::StatusOr<RequestBody> ReadSnappy(HttpRequest& request);

  // The same for plain bytes from any source. If `size` is given, the source has no more than that.
  absl::StatusOr<RequestBody> Read(const ByteSource& source, std::optional<uint64_t> size);

  // Adds to what is reserved for `body`, and fails as Read() does if memory is short.
  absl::Status ReserveMore(RequestBody& body, uint64_t bytes);

 private:
  // The body as it is sent, up to `max_bytes`.
  absl::StatusOr<ByteSource> WireOf(HttpRequest& request) const;
  absl::StatusOr<RequestBody> Gunzip(std::string_view packed, Duration& patience);
  // Adds the allowance for short lines.
  absl::Status ReserveForLines(RequestBody& body, Duration& patience);
  // Refuses a body of `bytes` if no wait could give it its memory.
  absl::Status CheckFits(uint64_t bytes) const;
  // Read() without the allowance for short lines.
  absl::StatusOr<RequestBody> ReadAll(const ByteSource& source, std::optional<uint64_t> size,
                                      Duration& patience);
  // Reserves for a body of `bytes`, and has the buffer hold that and one more.
  absl::Status MakeRoom(uint64_t bytes, RequestBody& body, Duration& patience);
  // Reserves for a body of `bytes`, and takes the time that it waits off `patience`.
  absl::Status Reserve(uint64_t bytes, Reservation& reservation, Duration& patience);
  absl::Status TooLarge() const;

  MemoryBudget& budget_;
  const uint64_t max_bytes_;
  const Duration patience_;
  BufferPool pool_;
  // Held by the one request that may wait for memory while it has some. If several did, each could
  // be waiting for what the others hold, so the rest fail at once and give theirs back.
  std::mutex waiting_with_memory_;
};

}  // namespace varve
