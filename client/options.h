#pragma once

#include <chrono>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/clock.h"
#include "common/model/limits.h"

namespace varve::client {

inline constexpr std::string_view kDefaultAddress = "127.0.0.1:7450";

struct ClientOptions {
  // Coordinators of one cluster, each as HOST:PORT. Calls go to the first until it fails.
  std::vector<std::string> addresses = {std::string(kDefaultAddress)};
  std::string database{kDefaultDatabase};

  // Sent with every call, unless it is empty.
  std::string token;
  // A file that holds the token alone, in place of `token`. It is read once, by Client::Create().
  std::string token_file;
  // Use TLS, and trust the system's authorities.
  bool tls = false;
  // Use TLS, and trust only the authorities in this PEM file.
  std::string tls_ca;

  // For how long a call is retried. Keep it well under the 10 minutes for which a shard remembers
  // a write's ID.
  Duration deadline = std::chrono::seconds(60);
  // The longest wait for one reply. Flushes and streams take as long as they need.
  Duration attempt_timeout = std::chrono::seconds(30);
  // The longest wait for one connection. A client that has never reached any coordinator also
  // stops retrying after this long, once it has tried them all.
  Duration connect_timeout = std::chrono::seconds(2);

  // After each round of failures the client pauses for between half and all of the back-off, which
  // then doubles.
  Duration initial_backoff = std::chrono::milliseconds(50);
  Duration max_backoff = std::chrono::seconds(2);

  // Once a stop is requested, no call makes another attempt. They fail with CANCELLED instead.
  std::stop_token stop;
};

}  // namespace varve::client
