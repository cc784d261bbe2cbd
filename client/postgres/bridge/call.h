// Running the SDK's blocking calls beside a backend.

#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <stop_token>
#include <variant>

#include "client/postgres/bridge/bridge.h"
#include "absl/base/thread_annotations.h"
#include "client/client.h"

namespace varve::postgres {

struct Delivery {
  Batch batch;
  size_t first_row = 0;
};

// Carries what a call gives from its thread to the backend. Thread-safe.
class Outbox {
 public:
  // A batch, a warning, or the status that ends the call.
  using Item = std::variant<Delivery, std::string, absl::Status>;

  // Waits while the backend is behind, which bounds the memory. CANCELLED once it has closed the
  // call.
  absl::Status Put(Item item);
  std::optional<Item> Take();

  std::stop_source& stop() { return stop_; }

 private:
  std::stop_source stop_;
  std::mutex mutex_;
  std::condition_variable_any taken_;
  std::deque<Item> items_ ABSL_GUARDED_BY(mutex_);
};

using Work = std::function<absl::Status(const client::Client&, Outbox&)>;

enum class Access : uint8_t { kReads, kChanges };

// Runs `work` on a thread of its own. It may throw.
VarveCall* StartCall(const VarveTarget& target, Access access, Work work);

// A batch whose one row has this number as its time.
Delivery CountOf(uint64_t count);

// The result of `body`, or that type's zero if it throws.
template <typename Body>
auto WithoutThrowing(Body body) noexcept -> decltype(body()) {
  try {
    return body();
  } catch (...) {
    return {};
  }
}

inline std::string TextOrEmpty(const char* text) { return text == nullptr ? "" : text; }

}  // namespace varve::postgres
