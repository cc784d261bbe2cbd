#include "bench/tool/http_load.h"

#include <atomic>
#include <mutex>
#include <thread>
#include <vector>

#include "bench/tool/http_connection.h"
#include "bench/tool/lines.h"
#include "common/base/status.h"

namespace varve::bench {
namespace {

constexpr auto kRetryPause = std::chrono::milliseconds(100);
constexpr double kRetrySeconds = 120;

class HttpLoad {
 public:
  HttpLoad(const FleetOptions& fleet, const HttpLoadOptions& options)
      : options_(options), lines_(fleet) {}

  // Called on one thread for each connection.
  absl::Status SendOn(HttpConnection& connection) {
    std::string body;
    while (TakeLines(body)) {
      const Stopwatch request;
      absl::Status status = connection.Post(options_.target, body).status();
      while (absl::IsResourceExhausted(status) && request.Seconds() < kRetrySeconds) {
        ++retries_;
        std::this_thread::sleep_for(kRetryPause);
        status = connection.Post(options_.target, body).status();
      }
      if (!status.ok()) {
        failed_ = true;
        return status;
      }
      const double seconds = request.Seconds();
      const std::lock_guard lock(durations_mutex_);
      durations_.push_back(seconds);
    }
    return absl::OkStatus();
  }

  // Called once every SendOn() has succeeded.
  Figures Finish() {
    const double seconds = elapsed_.Seconds();
    Figures figures = Summarize(std::move(durations_));
    figures.insert(
        {{"seconds", seconds}, {"points", taken_ * kFields.size()}, {"retries", retries_.load()}});
    return figures;
  }

 private:
  bool TakeLines(std::string& body) {
    const std::lock_guard lock(lines_mutex_);
    if (options_.lines_per_second > 0) {
      const double due = static_cast<double>(taken_) / options_.lines_per_second;
      std::this_thread::sleep_for(std::chrono::duration<double>(due - elapsed_.Seconds()));
    }
    const bool late = options_.seconds > 0 && elapsed_.Seconds() > options_.seconds;
    if (failed_ || (late && taken_ > 0)) return false;
    taken_ += lines_.Next(options_.lines_per_request, body);
    return !body.empty();
  }

  const HttpLoadOptions options_;
  std::mutex lines_mutex_;
  Lines lines_;
  uint64_t taken_ = 0;
  std::mutex durations_mutex_;
  std::vector<double> durations_;
  std::atomic<uint64_t> retries_ = 0;
  std::atomic<bool> failed_ = false;
  // Last, so that it starts once the fleet has been made.
  const Stopwatch elapsed_;
};

}  // namespace

absl::StatusOr<Figures> LoadOverHttp(const FleetOptions& fleet, const HttpLoadOptions& options) {
  HttpLoad load(fleet, options);
  VARVE_RETURN_IF_ERROR(RunOnThreads(options.connections, [&](uint32_t) -> absl::Status {
    VARVE_ASSIGN_OR_RETURN(const auto connection, HttpConnection::Open(options.address));
    return load.SendOn(*connection);
  }));
  return load.Finish();
}

}  // namespace varve::bench
