#pragma once

#include <deque>

#include "common/records/log_record.h"

namespace varve::replication {

// A leader's newest records, kept so that followers that are keeping up cost no reads.
class LogTail {
 public:
  void Add(LogRecord record) {
    bytes_ += record.bytes()->size();
    records_.push_back(std::move(record));
  }

  // Null if it is not here.
  const LogRecord* Find(Sequence sequence) const {
    if (records_.empty() || sequence < records_.front().sequence()) return nullptr;
    const uint64_t index = Raw(sequence) - Raw(records_.front().sequence());
    return index < records_.size() ? &records_[index] : nullptr;
  }

  // Drops the records before `wanted`, and committed ones for as long as it is over `max_bytes`.
  void Trim(Sequence wanted, Sequence committed, size_t max_bytes) {
    for (; !records_.empty(); records_.pop_front()) {
      const Sequence first = records_.front().sequence();
      if (first >= wanted && (bytes_ <= max_bytes || first > committed)) return;
      bytes_ -= records_.front().bytes()->size();
    }
  }

 private:
  std::deque<LogRecord> records_;
  size_t bytes_ = 0;
};

}  // namespace varve::replication
