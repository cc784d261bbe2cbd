#include "common/http/connection_threads.h"

#include <unistd.h>

#include <csignal>
#include <system_error>

#include "common/log.h"

namespace varve {
namespace {

constexpr Duration kIdleBeforeCut = std::chrono::seconds(1);

}  // namespace

ConnectionThreads::ConnectionThreads(size_t limit, Duration patience, Metrics* metrics, Serve serve)
    : limit_(limit),
      patience_(patience),
      serve_(std::move(serve)),
      metrics_(metrics, "http", limit, [this] { return static_cast<double>(open_); }) {}

void ConnectionThreads::Add(int descriptor) {
  std::unique_lock lock(mutex_);
  while (!stopped_ && open_ >= limit_) {
    crowded_ = true;
    CutLongestIdle();
    ended_.wait_for(lock, kIdleBeforeCut / 10);
  }
  crowded_ = false;
  if (stopped_) {
    close(descriptor);
    return;
  }
  connections_.remove_if([](const Connection& connection) { return !connection.socket; });
  Connection& connection = connections_.emplace_back();
  connection.socket.emplace(descriptor, patience_);
  try {
    connection.thread = std::jthread([this, &connection] { Run(connection); });
    ++open_;
  } catch (const std::system_error& error) {
    Log(LogLevel::kWarning, "no thread for an HTTP connection: {}", error.what());
    connections_.pop_back();
  }
}

void ConnectionThreads::Run(Connection& connection) {
  // OpenSSL writes to sockets without MSG_NOSIGNAL.
  sigset_t pipe;
  sigemptyset(&pipe);
  sigaddset(&pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &pipe, nullptr);
  serve_(*connection.socket);
  const std::lock_guard lock(mutex_);
  connection.socket.reset();
  --open_;
  ended_.notify_all();
}

void ConnectionThreads::CutLongestIdle() {
  Connection* longest = nullptr;
  Duration since = SystemClock().Elapsed() - kIdleBeforeCut;
  for (Connection& connection : connections_) {
    if (!connection.socket || connection.cut) continue;
    if (const Duration own = connection.socket->idle_since(); own <= since) {
      since = own;
      longest = &connection;
    }
  }
  if (longest == nullptr) return;
  longest->socket->Cut();
  longest->cut = true;
  metrics_.dropped.Add();
}

void ConnectionThreads::Stop() {
  std::unique_lock lock(mutex_);
  stopped_ = true;
  for (const Connection& connection : connections_) {
    if (connection.socket) connection.socket->Cut();
  }
  ended_.notify_all();
  ended_.wait(lock, [this] { return open_ == 0; });
  connections_.clear();
}

}  // namespace varve
