#include "coordinator/write/expiry.h"

#include <algorithm>
#include <bit>
#include <condition_variable>

#include "common/base/log.h"
#include "common/base/status.h"

namespace varve {
namespace {

constexpr Duration kExpiryStep = std::chrono::seconds(1);
// Each attempt has the shards that it does reach flush.
constexpr Duration kExpiryRetry = std::chrono::seconds(10);

// A power of two, so that tables fall due together and share a record.
Duration PeriodOf(int64_t retention) {
  const auto tenth = static_cast<uint64_t>(Duration(retention) / std::chrono::seconds(10));
  return std::chrono::seconds(std::bit_floor(std::clamp<uint64_t>(tenth, 2, 3600)));
}

}  // namespace

Expiry::Expiry(SchemaStore& schemas, Tables& tables, Router& router, const Clock& clock,
               Metrics& metrics, std::function<bool()> is_due)
    : schemas_(schemas),
      tables_(tables),
      router_(router),
      clock_(clock),
      is_due_(std::move(is_due)),
      failures_(metrics.AddCounter("varve_expiry_failures_total",
                                   "Retention cut-offs and drops that did not reach every shard.")),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Expiry::Run(const std::stop_token& stop) {
  std::mutex idle;
  std::unique_lock lock(idle);
  std::condition_variable_any pause;
  while (!pause.wait_for(lock, stop, kExpiryStep, [&] { return stop.stop_requested(); })) {
    if (is_due_() && clock_.Elapsed() >= retry_at_) Step();
  }
}

void Expiry::Step() {
  std::vector<SchemaStore::Record> due;
  std::map<Token, int64_t> periods;
  const std::set<Token> were_unsettled = std::exchange(unsettled_, {});
  for (SchemaStore::Record& record : schemas_.CachedRecords()) {
    const TableSettings& settings = record.settings;
    const Token token = settings.retention_token;
    if (!settings.settled()) {
      // Whoever began the change gets a moment to finish it.
      unsettled_.insert(token);
      if (were_unsettled.contains(token)) due.push_back(std::move(record));
    } else if (settings.retention > 0) {
      periods[token] = clock_.Elapsed() / PeriodOf(settings.retention);
      if (!sent_in_.contains(token) || sent_in_[token] != periods[token])
        due.push_back(std::move(record));
    }
  }
  const absl::Status status = due.empty() ? absl::OkStatus() : tables_.Settle(due);
  if (status.ok()) {
    sent_in_ = std::move(periods);
  } else {
    if (!failing_) Log(LogLevel::kWarning, "expiring and dropping: {}", MessageOf(status));
    failures_.Add();
    retry_at_ = clock_.Elapsed() + kExpiryRetry;
  }
  failing_ = !status.ok();
}

}  // namespace varve
