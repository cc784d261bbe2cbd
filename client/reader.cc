#include "client/reader.h"

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve::client {

Reader::Reader(Reader&& other) noexcept
    : source_(std::move(other.source_)),
      layout_(std::move(other.layout_)),
      status_(std::move(other.status_)),
      status_seen_(std::exchange(other.status_seen_, true)) {}

Reader::~Reader() {
  if (status_seen_ || status_.ok()) return;
  Log(LogLevel::kError, "a query failed, and Reader::Finish() was never called: {}",
      MessageOf(status_));
}

std::optional<Batch> Reader::Next() {
  if (source_ == nullptr) return {};
  absl::StatusOr<std::optional<Batch>> next = source_->Next();
  if (next.ok() && next->has_value()) {
    if (!layout_) layout_ = source_->layout();
    return *std::move(next);
  }
  status_ = next.status();
  source_ = nullptr;
  return {};
}

const ResultLayout& Reader::layout() const {
  VARVE_CHECK(layout_.has_value());
  return *layout_;
}

absl::Status Reader::Finish() {
  if (source_ != nullptr) {
    source_ = nullptr;
    status_ = absl::CancelledError("the query was finished before its end");
  }
  status_seen_ = true;
  return status_;
}

}  // namespace varve::client
