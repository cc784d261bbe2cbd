#include "common/net/http/connection_threads.h"

#include <unistd.h>

#include <csignal>
#include <system_error>
#include <utility>

#include "common/base/log.h"

namespace varve {
namespace {

constexpr Duration kIdleBeforeCut = std::chrono::seconds(1);
// Long enough for a connection to become idle and be cut, and shorter than Telegraf's timeout.
constexpr Duration kWaitForPlace = 2 * kIdleBeforeCut;
constexpr size_t kMostGuests = 128;
// A guest has at least this long for its handshake, its request and the reply. With kMostGuests it
// sets how fast a queue of new connections is worked off.
constexpr Duration kGuestGrace = std::chrono::milliseconds(100);

}  // namespace

ConnectionThreads::ConnectionThreads(size_t limit, Duration patience, Metrics* metrics, Serve serve)
    : limit_(limit),
      patience_(patience),
      serve_(std::move(serve)),
      metrics_(metrics, "http", limit, [this] { return static_cast<double>(placed_); }) {}

void ConnectionThreads::Add(int descriptor) {
  std::unique_lock lock(mutex_);
  while (!stopped_ && placed_ >= limit_ && guests_ >= kMostGuests) {
    DismissOldGuests();
    changed_.wait_for(lock, kGuestGrace / 10);
  }
  if (stopped_) {
    close(descriptor);
    return;
  }
  connections_.remove_if([](const Connection& connection) { return !connection.socket_; });
  Connection& connection = connections_.emplace_back();
  connection.socket_.emplace(descriptor, patience_);
  connection.has_place_ = placed_ < limit_;
  try {
    connection.thread_ = std::jthread([this, &connection] { Run(connection); });
    ++(connection.has_place_ ? placed_ : guests_);
  } catch (const std::system_error& error) {
    Log(LogLevel::kWarning, "no thread for an HTTP connection: {}", error.what());
    connections_.pop_back();
  }
}

bool ConnectionThreads::TakePlace(Connection& connection) {
  if (connection.has_place_) return true;
  std::unique_lock lock(mutex_);
  const Duration deadline = SystemClock().Elapsed() + kWaitForPlace;
  const auto is_settled = [&] { return stopped_ || !connection.waiting_ || placed_ < limit_; };
  for (connection.waiting_ = true; !is_settled() && SystemClock().Elapsed() < deadline;) {
    CutLongestIdle();
    changed_.wait_for(lock, kIdleBeforeCut / 10, is_settled);
  }
  connection.waiting_ = false;
  if (placed_ >= limit_) {
    connection.since_ = SystemClock().Elapsed();
    metrics_.dropped.Add();
    return false;
  }
  connection.has_place_ = true;
  ++placed_;
  --guests_;
  return true;
}

void ConnectionThreads::Run(Connection& connection) {
  // OpenSSL writes to sockets without MSG_NOSIGNAL.
  sigset_t pipe;
  sigemptyset(&pipe);
  sigaddset(&pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &pipe, nullptr);

  serve_(connection);
  const std::lock_guard lock(mutex_);
  connection.socket_.reset();
  --(connection.has_place_ ? placed_ : guests_);
  changed_.notify_all();
}

void ConnectionThreads::CutLongestIdle() {
  Connection* longest = nullptr;
  Duration since = SystemClock().Elapsed() - kIdleBeforeCut;
  for (Connection& connection : connections_) {
    if (!connection.socket_ || connection.cut_ || !connection.has_place_) continue;
    if (const Duration own = connection.socket_->idle_since(); own <= since) {
      since = own;
      longest = &connection;
    }
  }
  if (longest != nullptr) Cut(*longest);
}

void ConnectionThreads::DismissOldGuests() {
  const Duration now = SystemClock().Elapsed();
  for (Connection& connection : connections_) {
    if (!connection.socket_ || connection.cut_ || connection.has_place_) continue;
    if (now - connection.since_ < kGuestGrace) continue;
    if (std::exchange(connection.waiting_, false)) {
      // It has a request, so it gets the time to be told to try again.
      connection.since_ = now;
      changed_.notify_all();
    } else {
      Cut(connection);
    }
  }
}

void ConnectionThreads::Cut(Connection& connection) {
  connection.socket().Cut();
  connection.cut_ = true;
  metrics_.dropped.Add();
}

void ConnectionThreads::Stop() {
  std::unique_lock lock(mutex_);
  stopped_ = true;
  for (const Connection& connection : connections_) {
    if (connection.socket_) connection.socket_->Cut();
  }
  changed_.notify_all();
  changed_.wait(lock, [this] { return placed_ + guests_ == 0; });
  connections_.clear();
}

}  // namespace varve
