#include "rpc/server/connection_limit.h"

#include <sys/stat.h>

namespace varve {
namespace {

// 0 if the descriptor is not a socket.
ino_t SocketInode(int descriptor) {
  struct stat status{};
  return fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

}  // namespace

ConnectionLimit::ConnectionLimit(uint64_t limit, Metrics* metrics)
    : limit_(limit), metrics_(metrics, "grpc", limit, [this] {
        const std::lock_guard lock(mutex_);
        return static_cast<double>(CountOpen());
      }) {}

bool ConnectionLimit::Admit(int descriptor) {
  const std::lock_guard lock(mutex_);
  if (sockets_.size() >= limit_ && CountOpen() >= limit_) {
    metrics_.dropped.Add();
    return false;
  }
  sockets_[descriptor] = SocketInode(descriptor);
  return true;
}

size_t ConnectionLimit::CountOpen() {
  std::erase_if(sockets_,
                [](const auto& socket) { return SocketInode(socket.first) != socket.second; });
  return sockets_.size();
}

}  // namespace varve
