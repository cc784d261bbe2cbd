#include "coordinator/read/running_queries.h"

#include <condition_variable>

#include "absl/time/time.h"
#include "common/base/status.h"
#include "common/base/structured_log.h"

namespace varve {
namespace {

// A stopped query gets this long to tell its client why, before its connection is broken off.
constexpr Duration kTimeToAnswer = std::chrono::milliseconds(500);

std::string QueryId(uint64_t number) { return fmt::format("{:012x}", number & 0xffff'ffff'ffff); }

// The start of a client's text, which may be of any length, cut between two characters.
std::string_view StartOfText(std::string_view text, size_t bytes) {
  while (bytes > 0 && bytes < text.size() && (text[bytes] & 0xc0) == 0x80) --bytes;
  return text.substr(0, bytes);
}

std::string DescribeQuery(const QueryFacts& facts) {
  constexpr size_t kLongest = 200;
  const std::string details = facts.details ? facts.details() : "";
  return fmt::format("{}{}{}{}", facts.kind, details.empty() ? "" : " ",
                     StartOfText(details, kLongest), details.size() > kLongest ? "..." : "");
}

}  // namespace

RunningQueries::Query::Query(RunningQueries& all, const QueryFacts& facts,
                             const Router::Caller& caller)
    : all_(all),
      facts_(facts),
      caller_(caller),
      number_(all.next_number_++),
      start_time_(all.clock_.WallTime()),
      stop_at_(all.limits_.timeout > Duration::zero()
                   ? began_ + std::min(all.limits_.timeout, Duration::max() / 2)
                   : Duration::max()),
      cancellation_([this, gone = caller.cancellation()] {
        return SystemClock().Elapsed() >= stop_at_.load() || !gone.Check().ok();
      }) {
  const std::lock_guard lock(all_.mutex_);
  place_ = all_.queries_.insert(all_.queries_.end(), this);
}

RunningQueries::Query::~Query() {
  const std::lock_guard lock(all_.mutex_);
  all_.queries_.erase(place_);
}

absl::Status RunningQueries::Query::Admit(uint64_t bytes) {
  turn_.reset();
  waiting_ = true;
  VARVE_ASSIGN_OR_RETURN(turn_, all_.queue_.Wait(bytes, cancellation_));
  waiting_ = false;
  return absl::OkStatus();
}

absl::Status RunningQueries::Query::Finish(absl::Status outcome) const {
  const Duration now = SystemClock().Elapsed();
  if (!outcome.ok() && now >= stop_at_.load()) {
    // Clients repeat a call that fails with DEADLINE_EXCEEDED, which would multiply the load.
    outcome = cancelled_ ? absl::CancelledError(
                               fmt::format("query {} was cancelled on request", QueryId(number_)))
                         : absl::CancelledError(fmt::format(
                               "the query has run for the server's limit of {} (--query-timeout); "
                               "ask for less at a time",
                               absl::FormatDuration(absl::FromChrono(all_.limits_.timeout))));
  }
  if (now - began_ < all_.limits_.slow) return outcome;
  all_.slow_.Add();
  const std::string code = absl::StatusCodeToString(outcome.code());
  const std::string client = caller_.client();
  std::vector<LogField> fields = {{"database", facts_.database},
                                  {"table", facts_.table},
                                  {"kind", facts_.kind},
                                  {"devices", facts_.devices},
                                  {"tags", facts_.tags},
                                  {"seconds", std::chrono::duration<double>(now - began_).count()},
                                  {"code", code},
                                  {"client", client}};
  if (facts_.start_time) fields.push_back({"start_time", *facts_.start_time});
  if (facts_.end_time) fields.push_back({"end_time", *facts_.end_time});
  WriteLog(LogLevel::kWarning, "slow query", fields);
  return outcome;
}

RunningQueries::RunningQueries(QueryQueue& queue, const Clock& clock, Metrics& metrics,
                               const QueryLimits& limits)
    : queue_(queue),
      clock_(clock),
      limits_(limits),
      slow_(metrics.AddCounter("varve_slow_queries_total",
                               "Queries that took --slow-query or longer.")),
      thread_([this](const std::stop_token& stop) { Patrol(stop); }) {}

std::vector<v1::RunningQuery> RunningQueries::List(Duration age) const {
  std::vector<v1::RunningQuery> listed;
  const std::lock_guard lock(mutex_);
  for (const Query* query : queries_) {
    if (SystemClock().Elapsed() - query->began_ < age) continue;
    v1::RunningQuery& each = listed.emplace_back();
    each.set_id(QueryId(query->number_));
    each.set_client(query->caller_.client());
    each.set_database(std::string(query->facts_.database));
    each.set_table(std::string(query->facts_.table));
    each.set_description(DescribeQuery(query->facts_));
    each.set_start_time(query->start_time_);
    each.set_waiting(query->waiting_);
  }
  return listed;
}

void RunningQueries::Cancel(std::string_view id) {
  const std::lock_guard lock(mutex_);
  for (Query* query : queries_) {
    if (QueryId(query->number_) == id && !query->cancelled_.exchange(true))
      query->stop_at_ = SystemClock().Elapsed();
  }
}

void RunningQueries::Patrol(const std::stop_token& stop) {
  std::condition_variable_any never;
  for (std::unique_lock lock(mutex_);
       !never.wait_for(lock, stop, kTimeToAnswer / 2, [&] { return stop.stop_requested(); });) {
    for (const Query* query : queries_) {
      if (SystemClock().Elapsed() - kTimeToAnswer >= query->stop_at_.load())
        query->caller_.Interrupt();
    }
  }
}

}  // namespace varve
